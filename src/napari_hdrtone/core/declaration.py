"""The description of a method that the library, the command and the widgets share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeAlias, TypeVar

from napari_hdrtone._jit.first_run import is_ready, prepare_kernels
from napari_hdrtone.core.channels import split_channels
from napari_hdrtone.core.parameters import Parameter, Settings
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.recipes.recipe import LINEAR_TASKS, make_recipe
from napari_hdrtone.core.result import DiagnosticSpec

Task: TypeAlias = Literal["tonemap", "enhance", "expand", "align", "fuse", "merge", "even_out"]
S_co = TypeVar("S_co", bound=Settings, covariant=True)


@dataclass(frozen=True)
class Declaration(Generic[S_co]):
    """A method of one task. Its widget, flags, recipe and manual table are generated from this."""

    task: Task
    method: str
    title: str
    summary: str
    settings: type[S_co]
    diagnostics: tuple[DiagnosticSpec, ...] = ()
    references: tuple[str, ...] = ()

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.settings.parameters()

    @property
    def gives_linear_light(self) -> bool:
        """Whether the result is radiance and not a picture for the display."""
        return self.task in LINEAR_TASKS

    @property
    def is_compiled(self) -> bool:
        """Whether a run would start at once; otherwise `compile` may take many seconds."""
        return is_ready(self.task, self.method)

    def compile(self, progress: Progress) -> None:
        """Compile what a run will need, if this computer has not done so before."""
        prepare_kernels(self.task, self.method, progress)

    def parse(self, values: Mapping[str, object]) -> S_co:
        """Validate a user's keywords."""
        return self.settings.parse(values, self.method)

    def parse_channels(self, values: Mapping[str, object]) -> tuple[S_co, ...]:
        """Validate keywords that may be lists, and return one set of settings for each channel.

        If none of them is a list, a single set is returned.
        """
        return tuple(self.parse(each) for each in split_channels(values))

    def recipe(self, settings: Settings, **notes: object) -> dict[str, Any]:
        """Make the recipe of a run. `notes` record what was found, and do not affect later runs."""
        return make_recipe(self.task, self.method, settings.as_dict(), notes)
