"""Headers and recipes that claim too much are refused before memory is spent on them."""

import json

import numpy as np
import pytest
import tifffile
import zarr

import napari_hdrtone as hdr
from napari_hdrtone.core.recipes import recipe
from napari_hdrtone.io import read_picture, read_recipe


@pytest.mark.parametrize(
    ("shape", "chunks", "parts"),
    [
        ((10**8, 64, 64), (10**4, 64, 64), "100,000,000 planes"),
        ((10**7, 10**7), (64, 64), "chunks"),
        ((10**6, 10**6), (10**6, 10**6), "values in each chunk"),
    ],
)
def test_a_zarr_that_claims_too_much(tmp_path, shape, chunks, parts):
    zarr.create_array(tmp_path / "a.zarr", shape=shape, chunks=chunks, dtype="u2")
    with pytest.raises(hdr.FileError, match=f"{parts} and the limit is"):
        read_picture(tmp_path / "a.zarr")


def test_a_light_sheets_three_million_planes_are_within_the_limits(tmp_path):
    shape = (2000, 3, 500, 2048, 2048)
    zarr.create_array(tmp_path / "a.zarr", shape=shape, chunks=(1, 1, 1, 512, 512), dtype="u2")
    assert read_picture(tmp_path / "a.zarr").pixels.shape == shape


def test_an_ome_header_that_claims_too_many_planes(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.ome.tif", np.ones((8, 8), "u2"))
    xml = tifffile.tiffcomment(path)
    for axis in "ZT":
        xml = xml.replace(f'Size{axis}="1"', f'Size{axis}="20000"')
    tifffile.tiffcomment(path, xml)
    with pytest.raises(hdr.FileError, match="400,000,000 planes and the limit is"):
        hdr.read(path)


def test_a_recipe_has_a_limit_and_no_key_twice(tmp_path, monkeypatch):
    notes = {f"key {number}": number for number in range(100_000)}
    text = json.dumps(recipe.make_recipe("tonemap", "curve", {}, notes))
    (path := tmp_path / "a.json").write_text(text)
    assert read_recipe(path)["notes"] == notes
    path.write_text(text.replace("key 99999", "key 5"))
    with pytest.raises(hdr.ArgumentError, match="'key 5' twice"):
        read_recipe(path)
    monkeypatch.setattr(recipe, "LONGEST_RECIPE", 1 << 20)
    with pytest.raises(hdr.ArgumentError, match="longer than 1 MiB"):
        read_recipe(path)
