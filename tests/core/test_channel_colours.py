"""The colours of channels, and the picture that a notebook shows of a result."""

import io
import itertools

import dask.array as da
import numpy as np
import pytest
from PIL import Image
from skimage.color import rgb2lab

import napari_hdrtone as hdr
from napari_hdrtone.core import thumbnail
from napari_hdrtone.core.colours import colour_table, default_colours
from napari_hdrtone.core.pixels.encoding import srgb_decode, srgb_encode

# Protanopia and deuteranopia in linear RGB, after Viénot, Brettel and Mollon (1999).
DICHROMATS = (
    [[0.1124, 0.8876, 0], [0.1124, 0.8876, 0], [0.0040, -0.0040, 1]],
    [[0.2928, 0.7072, 0], [0.2928, 0.7072, 0], [-0.0223, 0.0223, 1]],
)
LEVELS = np.random.default_rng(0).random((2, 8, 8), np.float32) / 2


@pytest.mark.parametrize("matrix", DICHROMATS)
@pytest.mark.parametrize("count", [2, 3, 4, 6])
def test_default_colours_differ_with_red_green_colour_blindness(matrix, count):
    colours = np.array([colour_table(each)[-1] for each in default_colours(count)])
    seen = rgb2lab(srgb_encode((srgb_decode(colours) @ np.transpose(matrix)).clip(0, 1)))
    assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(seen, 2)) > 18


def test_napari_colormaps_are_known_by_name():
    from napari.utils.colormaps import ALL_COLORMAPS

    for name in ("gray_r", "viridis", "bop orange", "I Blue"):
        expected = ALL_COLORMAPS[name].map(LEVELS[0].ravel())[:, :3].reshape(8, 8, 3)
        assert np.allclose(hdr.composite([LEVELS[0]], [name.lower()]), expected, atol=0.01)


def test_inverted_channels_darken_a_white_background_together():
    blended = hdr.composite(LEVELS, ["gray_r", "grey_r"])
    assert np.allclose(blended[..., 0], 1 - LEVELS.sum(axis=0), atol=1e-5)


def in_notebook(result):
    return np.asarray(Image.open(io.BytesIO(result._repr_png_())))


def test_a_notebook_shows_the_middle_plane_with_its_channels_blended():
    image = np.random.default_rng(0).random((3, 2, 20, 30))
    result = hdr.tonemap(image, channel_axis=1)
    expected = 255 * hdr.composite(result)[1]
    assert np.abs(in_notebook(result)[:20, :30] - expected).max() <= 0.51
    light = hdr.expand(image[0, 0])
    assert np.corrcoef(in_notebook(light)[..., 0].ravel(), image[0, 0].ravel())[0, 1] > 0.9


def test_a_notebook_computes_little_of_a_lazy_result(monkeypatch):
    monkeypatch.setattr(thumbnail, "_COMPUTED_SIDE", 16)
    computed = []

    def noting(block, block_id=None):
        computed.append(block_id)
        return block

    small = hdr.tonemap(LEVELS)
    lazy = da.zeros((5, 48, 48), chunks=(1, 16, 16)).map_blocks(noting, meta=LEVELS[:0])
    in_notebook(hdr.Result(lazy, small.diagnostics, small.recipe))
    assert computed == [(2, 1, 1)]
