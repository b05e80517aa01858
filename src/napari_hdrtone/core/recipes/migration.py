"""Bring the recipes of earlier releases to the current format.

A recipe cannot name the parameters that came after its version. Where their defaults would change
its picture, it gets the values that do what its release did.
"""

from collections.abc import Mapping
from typing import Any

ALL_AXES_UNLESS_FILM = "all unless film"
"""The `even_axes` that version 3 implied: time alone for a colour film, and otherwise all axes."""

_STRETCHED = "curve", "durand", "fattal", "lne", "retinex", "windowed"
_LIMITED = *_STRETCHED, "drago", "laplacian", "mantiuk", "reinhard"

# Each row holds the last version that it applies to, a task, some of its methods, and the values
# that such a recipe gets for the parameters that it does not name.
_IMPLIED: list[tuple[int, str, tuple[str, ...], dict[str, Any]]] = [
    (1, "tonemap", _STRETCHED, {"full_range": True}),
    (1, "tonemap", ("windowed",), {"solve_size": 65536}),
    (1, "enhance", ("windowed",), {"solve_size": 65536}),
    (1, "fuse", ("fuse",), {"blend": "gradient"}),
    (2, "tonemap", _LIMITED, {"max_lift": 40.0}),
    (2, "tonemap", ("mantiuk",), {"weigh_by_area": False}),
    (2, "enhance", ("lne", "windowed"), {"tones": "all"}),
    (3, "tonemap", ("mantiuk",), {"anchor": 0.0}),
    (3, "expand", ("highlights",), {"even_colour": False}),
]

_PRINTED_LNE = {"detail": 0.3, "contrast_exponent": 0.7, "stiffness": 0.0, "smoothing": 1}

# Each row holds the last version that it applies to, a task, a method, and values that its paper
# preset had then. A recipe with that preset loses them, and so gets the corrected ones.
_CORRECTED_PRESETS: list[tuple[int, str, str, dict[str, Any]]] = [
    (3, "fuse", "fuse", {"band": "vertical", "differences": "forward", "fit_range": False}),
    (3, "tonemap", "windowed", {"guidance_weight": 0.1}),
    (3, "enhance", "windowed", {"guidance_weight": 0.1}),
    (3, "tonemap", "retinex", {"highlight_detail": 1.0}),
    (3, "tonemap", "lne", _PRINTED_LNE),
    (3, "enhance", "lne", _PRINTED_LNE),
]

_BALANCE_SCALE = 0.12


def migrated(recipe: Mapping[str, Any], version: int) -> dict[str, Any]:
    """Return a recipe of the current `version` that gives the same tones as `recipe`.

    Only a paper preset that has since been corrected gives other tones: the corrected ones.
    """
    parameters = recipe["parameters"]
    for last, task, methods, implied in _IMPLIED:
        if recipe["version"] <= last and recipe["task"] == task and recipe["method"] in methods:
            parameters = {**implied, **parameters}
    for last, task, method, former in _CORRECTED_PRESETS:
        applies = recipe["version"] <= last and (recipe["task"], recipe["method"]) == (task, method)
        if applies and parameters.get("preset") == "paper":
            parameters = {
                name: value
                for name, value in parameters.items()
                if (name, value) not in former.items()
            }
    if recipe["version"] <= 3:
        parameters = _rescaled(parameters, recipe["task"], recipe["method"], _BALANCE_SCALE)
    if recipe["version"] <= 3 and parameters.get("even") and parameters.get("even_axes") is None:
        parameters = {**parameters, "even_axes": ALL_AXES_UNLESS_FILM}
    return {**recipe, "version": version, "parameters": parameters}


def with_former_balance(parameters: dict[str, Any], task: str, method: str) -> dict[str, Any]:
    """Undo the rescaling of `windowed`'s balance, to recognise the work of an earlier release."""
    return _rescaled(parameters, task, method, 1 / _BALANCE_SCALE)


def _rescaled(parameters: dict[str, Any], task: str, method: str, factor: float) -> dict[str, Any]:
    """Rescale `windowed`'s balance, which since version 4 holds the broad tones more firmly.

    A recipe that enhances only a photo's shadows keeps its balance, which hardly steers that lift.
    """
    balance = parameters.get("balance")
    lifts_shadows = parameters.get("tones") != "all"
    is_rescaled = method == "windowed" and not (task == "enhance" and lifts_shadows)
    if not is_rescaled or not isinstance(balance, int | float):
        return parameters
    return {**parameters, "balance": round(factor * balance, 9)}
