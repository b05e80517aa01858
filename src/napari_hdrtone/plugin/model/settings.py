"""The settings of one source layer. They are immutable: each edit returns new settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Self

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import PaperSettings, Settings
from napari_hdrtone.operators.stretch.mapper import Stretch
from napari_hdrtone.operators.stretch.settings import LevelSettings
from napari_hdrtone.stacks.even.settings import Evening, are_letters, checked_axes
from napari_hdrtone.stacks.options import split_options

PRESET = "preset"
STRETCH = Stretch.declaration
NO_VALUES = "none"
"""What the user types under "No data" to say that every pixel holds data."""

# A new function needs a curve of its own, although a recipe may leave it to the given ones.
_DECIDES = {**LevelSettings.DECIDES, "function": LevelSettings.DECIDES["brightness"]}


@cache
def declared_defaults(declaration: Declaration[Settings]) -> dict[str, Any]:
    """Return the default of each of a method's parameters; None stands for automatic."""
    return {parameter.name: parameter.default for parameter in declaration.parameters}


@dataclass(frozen=True)
class Reading:
    """How a layer's axes and missing pixels are read, and how it is evened out."""

    per_plane: bool = False
    channel_axis: int | None = None
    ignore: str = ""  # as typed, so that a mistake can be quoted
    even: float = 0.0
    even_axes: tuple[int, ...] | str | None = None
    even_reach: float | None = None

    @classmethod
    def in_parameters(cls, parameters: Mapping[str, Any]) -> Self:
        """Return the reading that a recipe's parameters describe."""
        options = split_options(parameters)[0]
        axes, evening, ignore = options.axes, options.evening, ""
        if options.ignore is not None:
            ignore = " ".join(map(repr, options.ignore)) or NO_VALUES
        named = checked_axes(evening.even_axes, "even_axes")
        even_axes = None if are_letters(named) else named
        amount = evening.even or 0.0
        return cls(axes.per_plane, axes.channel_axis, ignore, amount, even_axes, evening.even_reach)

    @property
    def evening(self) -> Evening:
        return Evening(self.even, self.even_axes, self.even_reach)

    def ignored_values(self) -> list[float] | None:
        """Return the typed values that mark missing pixels, or None if they are automatic."""
        text = self.ignore.strip().replace("\N{MINUS SIGN}", "-")
        if text.lower() in ("", "auto"):
            return None
        try:
            return [] if text.lower() == NO_VALUES else [float(word) for word in text.split()]
        except ValueError:
            raise ArgumentError(
                f"No data must be numbers with spaces between them, or {NO_VALUES}, not {text!r}."
            ) from None

    def as_parameters(self) -> dict[str, Any]:
        """Return the keywords that are not at their defaults."""
        given: dict[str, Any] = {"channel_axis": self.channel_axis, "ignore": self.ignored_values()}
        given["per_plane"] = self.per_plane or None
        given = {name: value for name, value in given.items() if value is not None}
        return given | self.evening.as_parameters()


@dataclass(frozen=True)
class LayerSettings:
    """A method with a value for each of its parameters, where None stands for automatic.

    Attributes
    ----------
    detected
        Defaults that the layer itself suggests, such as `wrap` for a panorama.
    fitted
        The parameters whose values describe this layer's data, such as levels that were dragged on
        its histogram. They are never passed on to another layer.
    refines
        The method that the user chose, if dragging a level has replaced it by `stretch`. Another
        layer, which may be a photograph, gets that method.
    """

    declaration: Declaration[Settings]
    values: dict[str, Any]
    reading: Reading = Reading()
    detected: dict[str, Any] = field(default_factory=dict)
    fitted: frozenset[str] = frozenset()
    refines: Declaration[Settings] | None = None

    @classmethod
    def usual(cls, declaration: Declaration[Settings]) -> Self:
        """Return a method's default settings."""
        return cls(declaration, dict(declared_defaults(declaration)))

    @property
    def defaults(self) -> dict[str, Any]:
        declared = declared_defaults(self.declaration)
        return {name: self.detected.get(name, value) for name, value in declared.items()}

    @property
    def channel_axis(self) -> int | None:
        """The axis along which the layer holds several channels, if the user or its file say so."""
        given = self.reading.channel_axis
        return self.detected.get("channel_axis") if given is None else given

    @property
    def is_exact(self) -> bool:
        """Whether this is a stretch that leaves nothing to the data, and so maps all data alike."""
        if self.declaration is not STRETCH:
            return False
        return all(self.values[name] is not None for name in Stretch.measured_parameters)

    def given(self) -> dict[str, Any]:
        """Return the values that differ from the defaults of the chosen preset."""
        usual = self.defaults | self._preset(self.values.get(PRESET))
        return {name: value for name, value in self.values.items() if value != usual[name]}

    def with_method(self, declaration: Declaration[Settings], values: Mapping[str, object]) -> Self:
        """Return settings of a method that has these `values`, and its defaults for the rest."""
        blank = replace(self, declaration=declaration, fitted=frozenset(), refines=None)
        whole = {name: values.get(name, usual) for name, usual in blank.defaults.items()}
        return replace(blank, values=whole)

    def with_values(self, values: Mapping[str, object]) -> Self:
        """Return the settings with values that the user has set.

        A preset among them gives way to the others. Fitted values that depend on a changed one
        become automatic again, because they would otherwise leave its control without effect.
        """
        preset = self._preset(values[PRESET]) if PRESET in values else {}
        depending = _DECIDES if self.declaration is STRETCH else {}
        released = self.fitted & {other for name in values for other in depending.get(name, ())}
        whole = self.values | {name: self.defaults[name] for name in released} | preset
        return replace(self, values=whole | dict(values), fitted=self.fitted - released - {*values})

    def with_fitted(self, declaration: Declaration[Settings], found: Mapping[str, Any]) -> Self:
        """Return settings that hold the values which a run of a method `found` for the layer."""
        taken = self.with_method(declaration, found)
        typed = self.given().keys() - self.fitted
        automatic = {each.name for each in declaration.parameters if each.automatic}
        fitted = {name for name in automatic - typed if taken.values[name] is not None}
        return replace(taken, fitted=frozenset(fitted))

    def with_levels(self, found: Mapping[str, Any], black: float, white: float) -> Self:
        """Return the stretch with the parameters `found`, between other black and white levels.

        The curve keeps its function and softening, so a lower white makes the picture brighter.
        """
        levels = {"black_level": black, "white_level": white}
        if found["centre"] == found["black_level"]:
            levels["centre"] = black
        taken = self.as_stretch()
        fitted = taken.with_fitted(STRETCH, {**found, **levels})
        return replace(fitted, fitted=fitted.fitted | {*levels}, refines=taken.refines)

    def as_stretch(self) -> Self:
        """Return the stretch that these settings of "auto" or `stretch` give measured data."""
        if self.declaration is STRETCH:
            return self
        return replace(self.with_method(STRETCH, self.given()), refines=self.declaration)

    def without_fitted(self) -> Self:
        """Return the settings with all that was fitted to the layer made automatic again."""
        values = self.values | {name: self.defaults[name] for name in self.fitted}
        return replace(self, values=values, fitted=frozenset())

    def for_layer(self, detected: dict[str, Any]) -> Self:
        """Return these settings for another layer, which suggests the defaults in `detected`."""
        plain = self.without_fitted()
        if self.refines is not None:
            plain = plain.with_method(self.refines, plain.given())
        suggested = {name: value for name, value in detected.items() if name in plain.values}
        return replace(plain, values=plain.values | suggested, detected=detected)

    def _preset(self, name: object) -> dict[str, Any]:
        settings = self.declaration.settings
        paper = settings.PAPER if issubclass(settings, PaperSettings) else {}
        return dict(paper) if name == "paper" else {key: self.defaults[key] for key in paper}
