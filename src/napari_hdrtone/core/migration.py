"""Bring the recipes of earlier releases to the current format."""

from collections.abc import Mapping
from typing import Any

# A version 1 recipe cannot name the parameters that came later. Where their defaults would change
# its picture, it gets the values that do what version 1 did.
_AS_IN_VERSION_1: dict[tuple[str, str], dict[str, Any]] = {
    **{
        ("tonemap", method): {"full_range": True}
        for method in ("curve", "durand", "fattal", "lne", "retinex")
    },
    ("tonemap", "windowed"): {"full_range": True, "solve_size": 65536},
    ("fuse", "fuse"): {"blend": "gradient"},
    ("enhance", "windowed"): {"solve_size": 65536},
}


def from_version_1(recipe: Mapping[str, Any]) -> dict[str, Any]:
    """The version 2 recipe that gives the same tones."""
    implied = _AS_IN_VERSION_1.get((recipe["task"], recipe["method"]), {})
    return {**recipe, "version": 2, "parameters": {**implied, **recipe["parameters"]}}
