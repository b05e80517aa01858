"""A fitted mapping as part of a recipe, so that it can be applied again to other images."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from napari_hdrtone.core.channels import join_channels
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.pixels.no_data import checked_values
from napari_hdrtone.core.recipes.packing import pack, unpack
from napari_hdrtone.core.recipes.recipe import check_recipe, make_recipe
from napari_hdrtone.core.rendering.display import Display, thin
from napari_hdrtone.core.result import Result
from napari_hdrtone.operators.base import Operator
from napari_hdrtone.operators.calibration import Calibration
from napari_hdrtone.operators.registry import find_operator

_KEPT_SAMPLES = 128  # of each list of pixels in the statistics
_LARGEST_NORM = 1e20  # far above any real one, and safe to multiply by in float32


def recipe_of(
    operator: Operator[Settings],
    *calibrations: Calibration,
    asked: Sequence[Settings] = (),
    notes: Mapping[str, object] | None = None,
) -> dict[str, Any]:
    """Make the recipe of a run.

    Parameters
    ----------
    operator
        The method that ran.
    calibrations
        One for the whole image, one for each channel, or none. With a single one, the recipe holds
        the parameters that were found.
    asked
        The settings as the user gave them, for all channels or for each. Without a single
        calibration the recipe holds these, so that a second run finds the same values again.
    notes
        What the run found, to be recorded with the recipe.
    """
    notes = dict(notes or {})
    is_single = len(calibrations) == 1
    if len(calibrations) > 1:
        notes["channels"] = [each.settings.as_dict() for each in calibrations]
    ignored = sorted({value for each in calibrations for value in _finite(each.ignored)})
    if ignored:
        notes["no_data"] = ignored
    stated = [calibrations[0].settings] if is_single else asked
    if is_single and notes.get("chosen_by") == "auto":
        notes["kind"] = stated[0].as_dict().get("kind", notes["kind"])
        notes["decision"] = operator.account(calibrations[0].statistics, stated[0])
    parameters = join_channels([each.as_dict() for each in stated])
    recipe = make_recipe(operator.declaration.task, operator.declaration.method, parameters, notes)
    if calibrations and operator.declaration.task == "tonemap":
        recipe["mapping"] = [_frozen(each, recipe["parameters"]) for each in calibrations]
    return recipe


def recipe_in(earlier: object, name: str) -> dict[str, Any]:
    """Return the checked recipe of an `earlier` result or recipe, which must hold a mapping.

    `name` is what errors call it.
    """
    recipe = earlier.recipe if isinstance(earlier, Result) else earlier
    if not isinstance(recipe, Mapping):
        raise ArgumentError(
            f"{name} must be a result of tonemap or its recipe, not a {type(recipe).__name__}."
        )
    recipe = check_recipe(dict(recipe), name)
    if recipe["task"] != "tonemap":
        raise ArgumentError(f"{name} comes from {recipe['task']}; give a result of tonemap.")
    if not recipe.get("mapping"):
        raise ArgumentError(
            f"{name} holds settings but no fitted mapping; map the earlier image again, without "
            "per_plane, and use that result."
        )
    return recipe


def thaw(recipe: Mapping[str, Any]) -> tuple[Operator[Settings], list[Calibration]]:
    """Return the operator of a recipe from `recipe_in`, and its calibration for each channel."""
    operator = find_operator("tonemap", recipe["method"])
    known = {parameter.name for parameter in operator.declaration.parameters}
    common = {name: value for name, value in recipe["parameters"].items() if name in known}
    try:
        return operator, [_thawed(operator, each, common) for each in recipe["mapping"]]
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
        raise ArgumentError(
            f"The recipe's mapping is damaged ({error}); map the earlier image again."
        ) from error


def _frozen(calibration: Calibration, common: Mapping[str, Any]) -> dict[str, Any]:
    statistics = calibration.statistics
    values = {item.name: getattr(statistics, item.name) for item in fields(statistics)}
    thinned: dict[str, Any] = {
        name: thin(value, _KEPT_SAMPLES)
        for name, value in values.items()
        if isinstance(value, np.ndarray)
    }
    settings = calibration.settings.as_dict()
    return {
        "parameters": {name: value for name, value in settings.items() if value != common[name]},
        "statistics": pack(replace(statistics, **thinned)),
        "display": pack(calibration.display),
        "ignore": _finite(calibration.ignored),
        "full_scale": calibration.full_scale,
    }


def _thawed(
    operator: Operator[Settings], frozen: Mapping[str, Any], common: Mapping[str, Any]
) -> Calibration:
    statistics = unpack(Statistics, frozen["statistics"])
    display = unpack(Display, frozen["display"])
    # The compiled kernels rely on these conditions without checking them.
    if display.table.ndim != 1 or len(display.table) < 2 or not display.low < display.high:
        raise ValueError("its curve is empty")
    if not (statistics.unit > 0 and 0 < statistics.floor <= statistics.ceiling):
        raise ValueError("its range is empty")
    norms = statistics.norms
    if len(norms) == 1 or not all(0 <= norm < _LARGEST_NORM for norm in norms):
        raise ValueError("its norms are impossible")
    settings = operator.declaration.parse({**common, **frozen["parameters"]})
    missing = [name for name in operator.measured_parameters if getattr(settings, name) is None]
    if missing:
        raise ValueError(f"it has no {missing[0]}")
    ignored = checked_values(frozen["ignore"]) or ()
    return Calibration(statistics, display, settings, ignored, float(frozen["full_scale"]))


def _finite(values: Sequence[float]) -> list[float]:
    """Leave out NaN and infinity, which JSON cannot hold and which are never data anyway."""
    return [value for value in values if math.isfinite(value)]
