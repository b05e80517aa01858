"""Measures of what TMQI does not see: highlights, white and black, colour and false shading.

`scene` is linear Rec. 709 and `picture` sRGB in 0..1, both (H, W, 3).
"""

import numpy as np
from scipy.ndimage import gaussian_filter, minimum_filter, morphological_gradient
from skimage.color import deltaE_cie76, deltaE_ciede2000, rgb2lab

from napari_hdrtone.core.pixels.encoding import LUMA, srgb_decode, srgb_encode

# Oklab, after Ottosson: linear sRGB to cones, and their cube roots to a + ib.
CONES = np.array(
    [
        [0.4122215, 0.5363325, 0.0514460],
        [0.2119035, 0.6806995, 0.1073970],
        [0.0883025, 0.2817188, 0.6299787],
    ]
)
OPPONENTS = np.array([1.9779985 + 0.0259040j, -2.4285922 + 0.7827718j, 0.4505937 - 0.8086758j])


def blurred(image, sigma):
    return gaussian_filter(image.astype(float), (sigma, sigma, 0)[: image.ndim])


def spread(plane):
    """The standard deviation around each pixel."""
    return np.sqrt((blurred(plane**2, 1.5) - blurred(plane, 1.5) ** 2).clip(0))


def stops_of(scene):
    """Return the log2 luminance, with the darkest thousandth raised so that it is finite."""
    light = scene.clip(0).astype(float) @ LUMA
    return np.log2(light.clip(np.percentile(light[light > 0], 0.1)))


def white_level(scene, picture):
    """Return the strongest channel's median level in the scene's brightest 5 x 5 patches."""
    patches = minimum_filter(stops_of(scene), 5)
    return 255 * float(np.median(picture[patches >= np.percentile(patches, 99.8)].max(axis=1)))


def black_level(picture):
    """Return the level that the darkest 1 % of the picture stays under."""
    return 255 * float(np.percentile(picture @ LUMA, 1))


def false_shading(scene, picture):
    """Return how many levels apart the picture shows nearby pixels that have the same light.

    Only even surfaces count, and the figure is the 99.8th percentile over all pairs that lie
    0.5 % or 1 % of the long side apart.
    """
    stops, levels = blurred(stops_of(scene), 0.7), 255 * blurred(picture @ LUMA, 0.7)
    stops[morphological_gradient(stops, 3) >= 0.25] = np.nan
    side, differences = max(stops.shape), []
    for light, shown in (stops, levels), (stops.T, levels.T):
        for apart in side // 200 + 1, max(side // 100, 1):
            is_same = abs(light[apart:] - light[:-apart]) < 0.05
            differences.append(abs(shown[apart:] - shown[:-apart])[is_same])
    return float(np.percentile(np.concatenate(differences), 99.8))


def highlight_detail(scene, picture):
    """Display levels a stop, over the gentler half of the texture in the brightest 2 %.

    A plain photograph that is exposed for that part has about 45.
    """
    stops = stops_of(scene)
    surround, in_scene = blurred(stops, 1.5), spread(stops)
    textured = (surround >= np.percentile(surround, 98)) & (in_scene > 0.03)
    gentle = textured & (in_scene <= np.median(in_scene[textured]))
    in_picture = spread(np.rint(255 * picture.astype(float)) @ LUMA)
    return float(np.median(in_picture[gentle] / in_scene[gentle]))


def colour_error(scene, picture):
    """The 95th percentile of the hue's error in degrees, and the median share of chroma kept.

    The truth is the scene's colour at the picture's luminance. Only clear colours that fit the
    display count, outside the darkest tenth; a scene without any gives NaN.
    """
    given, shown = blurred(scene.clip(0), 1), blurred(srgb_decode(picture.astype(float)), 1)
    light, level = given @ LUMA, shown @ LUMA
    truth = given * (level / light.clip(1e-30))[..., None]
    wanted, found = (np.cbrt(each @ CONES.T) @ OPPONENTS for each in (truth, shown))
    counts = (abs(wanted) > 0.06) & (truth.max(axis=2) < 0.95)
    counts &= (level > 0.02) & (light > np.percentile(light, 10))
    if counts.mean() < 0.005:
        return np.nan, np.nan
    ratio = found[counts] / wanted[counts]
    return float(np.percentile(abs(np.angle(ratio, deg=True)), 95)), float(np.median(abs(ratio)))


def harm(photo, picture):
    """Mean CIEDE2000 from a photo to the picture made of its light, within a stop of exposure."""
    light, found = srgb_decode(photo[::3, ::3]), rgb2lab(picture[::3, ::3])
    exposures = (srgb_encode((light * 2**stop).clip(0, 1)) for stop in np.linspace(-1, 1, 9))
    return min(float(deltaE_ciede2000(rgb2lab(each), found).mean()) for each in exposures)


def stain(picture, clean):
    """CIE76 distance of the worst 0.1 % of a fused still bracket from its plain fusion."""
    distance = deltaE_cie76(rgb2lab(blurred(picture, 2)), rgb2lab(blurred(clean, 2)))
    return float(np.percentile(distance, 99.9))
