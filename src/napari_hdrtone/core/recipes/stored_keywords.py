"""Know the parameters of an earlier release's recipe when they arrive without their version.

`tonemap(image, recipe["method"], **recipe["parameters"])` repeats a recipe, but says nothing of its
age. A saved recipe names every parameter that its release had, which a call by hand does not.
"""

from collections.abc import Mapping
from typing import Any

from napari_hdrtone.core.recipes.recipe import check_recipe

_IN_EVERY_RECIPE = {
    "tonemap": "encoding black_level background saturation colour_restraint",
    "enhance": "encoding black_level white_level saturation strength brightness detail",
    "fuse": "encoding black_level white_level",
}
# What else each method's recipes have named since its first release.
_IN_THE_METHODS = {
    ("tonemap", "curve"): "brightness detail",
    ("tonemap", "drago"): "exposure bias display_peak gamma",
    ("tonemap", "durand"): "brightness base_contrast filter_size edge_contrast edge_doubt clip",
    ("tonemap", "fattal"): "brightness gradient_exponent threshold amplify_weak anchor clip",
    ("tonemap", "laplacian"): "brightness detail look highlights shadows edge_contrast outliers",
    ("tonemap", "lne"): "brightness detail contrast_exponent max_boost patch_size stiffness clip",
    ("tonemap", "mantiuk"): "brightness contrast_scale mode display_contrast outliers clip",
    ("tonemap", "reinhard"): "key burn_out gamma",
    ("tonemap", "retinex"): "brightness strength surround_size follow_edges mask_size clip",
    ("tonemap", "windowed"): "brightness detail compression window slope_limiter balance clip",
    ("enhance", "lne"): "contrast_exponent max_boost patch_size stiffness",
    ("enhance", "windowed"): "compression window slope_limiter balance",
    ("fuse", "fuse"): "detail tolerance evenness moving equalise sum_share fit_range tripod",
}


def with_implied(task: str, method: str, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords, and if they are a whole recipe's, what its version implies for those missing.

    A later version names all that an earlier one implies, so each can be taken for the first.
    """
    own = _IN_THE_METHODS.get((task, method))
    if own is None or not keywords.keys() >= {*_IN_EVERY_RECIPE[task].split(), *own.split()}:
        return dict(keywords)
    recipe = {"version": 1, "task": task, "method": method, "parameters": dict(keywords)}
    return dict(check_recipe(recipe, "The recipe")["parameters"])
