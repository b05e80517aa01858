"""An image that a widget works on again and again, with all that is worth keeping between runs.

Nothing here touches napari or Qt: the methods run in worker threads.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar, cast

import numpy as np

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.core.result import Result
from napari_hdrtone.core.statistics import RadianceSettings
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import Job, Operator
from napari_hdrtone.operators.pipeline import Calibration, process_plane
from napari_hdrtone.operators.preview import Previewer, preview_factor
from napari_hdrtone.operators.registry import find_operator
from napari_hdrtone.operators.windowed.strokes import check_strokes
from napari_hdrtone.plugin.layers.shown_plane import overview_stride
from napari_hdrtone.stacks import mapping
from napari_hdrtone.stacks.plan import is_automatic, make_plan
from napari_hdrtone.stacks.sample import sample_of
from napari_hdrtone.stacks.stack import Index, Stack

T = TypeVar("T")

_MINIATURE_PLANES = 4
_MINIATURE_PIXELS = 16_000


@dataclass(frozen=True)
class RunInputs:
    """What the user asks for: the form's values, the plane on show, and any strokes."""

    parameters: dict[str, Any]
    index: Index
    position: tuple[int, ...]  # the same plane along the image's own axes
    strokes: Array | None = None


@dataclass(frozen=True)
class Preview:
    """A plane's picture, `reduction` times smaller than the plane."""

    image: Array
    reduction: int
    recipe: dict[str, Any]


class CachedSource:
    """One stack under one declared method."""

    def __init__(self, stack: Stack, declaration: Declaration[Any]) -> None:
        self.stack, self._declaration = stack, declaration
        self.stride = overview_stride(stack)
        self._kept: dict[str, tuple[object, Any]] = {}
        self._lock = threading.RLock()  # the preview's thread and the full run's share the above

    @property
    def is_one_plane(self) -> bool:
        """Whether the whole result is cheap enough to follow every change."""
        return self.stack.count == 1 and not self.stack.is_tiled

    def preview(self, inputs: RunInputs, callback: ProgressCallback) -> Preview:
        """The plane on show, small and quickly."""
        progress = Progress(callback)
        with self._lock:
            operator, parameters, _ = self._method(inputs, progress)
            settings = operator.declaration.parse(parameters)
            previewer, factor = self._previewer(inputs, progress), self._factor(operator)
            calibration = self._rough_calibration(operator, parameters, inputs, progress)
            job = Job(progress, self._strokes(inputs))
            rendering = previewer.render(operator, settings, factor, job, calibration)
        recipe = operator.declaration.recipe(rendering.calibration.settings)
        return Preview(rendering.image, factor * self.stride, recipe)

    def plane(self, inputs: RunInputs, callback: ProgressCallback) -> Preview:
        """The plane on show as it will be in the whole result."""
        if self.stack.is_tiled:
            return self.preview(inputs, callback)
        progress = Progress(callback)
        operator, parameters, _ = self._method(inputs, progress)
        key = self._calibration_key(operator, parameters, inputs)
        calibration = self._recall("calibration", key)
        if calibration is None:
            task, method = operator.declaration.task, operator.declaration.method
            _, calibration = mapping.calibrate(
                task,
                self.stack,
                method,
                at=inputs.position,
                progress=progress.part(0, 0.8),
                **parameters,
            )
            self._kept["calibration"] = key, calibration
        pixels, job = (
            self.pixels(inputs, progress),
            Job(progress.part(0.8, 1), self._strokes(inputs)),
        )
        rendering = process_plane(operator, pixels, calibration.settings, job, calibration)
        return Preview(rendering.image, 1, operator.declaration.recipe(calibration.settings))

    def whole(self, inputs: RunInputs, callback: ProgressCallback) -> Result:
        """The result for all planes, at full size."""
        progress = Progress(callback)
        operator, parameters, notes = self._method(inputs, progress.part(0, 0.3))
        keeps_solution = self.is_one_plane and not self.stack.leading
        memo = self._keep("memo", operator, dict[str, Any]) if keeps_solution else None
        result = mapping.run(
            operator.declaration.task,
            self.stack,
            operator.declaration.method,
            strokes=inputs.strokes,
            progress=progress.part(0.3 if notes else 0, 1),
            memo=memo,
            **parameters,
        )
        if memo is not None:
            with self._lock:
                self._previewer(inputs, progress).learn(operator, memo, self._factor(operator))
        return replace(result, recipe={**result.recipe, "notes": notes}) if notes else result

    def _method(
        self, inputs: RunInputs, progress: Progress
    ) -> tuple[Operator[Any], dict[str, Any], dict[str, Any]]:
        """The operator, its keywords and the recipe's notes; "auto" chooses only once."""
        task, method = self._declaration.task, self._declaration.method
        if not is_automatic(task, method):
            return find_operator(task, method), inputs.parameters, {}
        reading = {item.name: inputs.parameters[item.name] for item in fields(RadianceSettings)}
        plan = self._keep(
            "choice", reading, lambda: make_plan(task, self.stack, method, reading, None, progress)
        )
        return plan.operator, {**plan.settings.as_dict(), **inputs.parameters}, dict(plan.notes)

    def _rough_calibration(
        self,
        operator: Operator[Any],
        parameters: dict[str, Any],
        inputs: RunInputs,
        progress: Progress,
    ) -> Calibration | None:
        """The stack's shared mapping if it is known, or else that of a miniature of the stack."""
        if self.stack.count == 1 or self.stack.axes.per_plane:
            return None
        exact: Calibration | None = self._recall(
            "calibration", self._calibration_key(operator, parameters, inputs)
        )
        if exact is not None:
            return exact
        group = self.stack.group_of(inputs.index)

        def miniature() -> Array:
            indices = sample_of(self.stack, group, progress).indices
            ranks = np.unique(
                np.linspace(0, len(indices) - 1, _MINIATURE_PLANES).round().astype(int)
            )
            stride = math.ceil(math.sqrt(self.stack.pixels / _MINIATURE_PIXELS))
            return np.stack([self.stack.plane(indices[rank], progress, stride) for rank in ranks])

        task, method = operator.declaration.task, operator.declaration.method
        planes = self._keep("miniature", group, miniature)
        return mapping.calibrate(task, planes, method, rgb=self.stack.is_colour, **parameters)[1]

    def _calibration_key(
        self, operator: Operator[Any], parameters: dict[str, Any], inputs: RunInputs
    ) -> object:
        return operator, parameters, self.stack.group_of(inputs.index)

    def _factor(self, operator: Operator[Any]) -> int:
        sides = (-(-side // self.stride) for side in (self.stack.height, self.stack.width))
        return preview_factor(operator, tuple(sides))

    def pixels(self, inputs: RunInputs, progress: Progress) -> Array:
        """Every `stride`th row and column of the plane on show."""
        return self._keep(
            "pixels", inputs.index, lambda: self.stack.plane(inputs.index, progress, self.stride)
        )

    def _previewer(self, inputs: RunInputs, progress: Progress) -> Previewer:
        return self._keep(
            "previewer", inputs.index, lambda: Previewer(self.pixels(inputs, progress))
        )

    def _strokes(self, inputs: RunInputs) -> Array | None:
        if inputs.strokes is None:
            return None
        strokes = check_strokes(inputs.strokes, ((self.stack.height, self.stack.width),))
        return strokes[:: self.stride, :: self.stride]

    def _recall(self, name: str, key: object) -> Any:
        kept = self._kept.get(name)
        return kept[1] if kept is not None and kept[0] == key else None

    def _keep(self, name: str, key: object, make: Callable[[], T]) -> T:
        """The value last made under `name`, if its `key` is still the same."""
        with self._lock:
            if (value := self._recall(name, key)) is None:
                value = make()
                self._kept[name] = key, value
            return cast(T, value)
