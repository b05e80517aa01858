"""A photo sphere stays one, and brings nothing else from its XMP packet."""

import numpy as np
import pytest
from PIL import Image

import napari_hdrtone as hdr
from napari_hdrtone.io import read_metadata
from napari_hdrtone.io.metadata.xmp import xmp_packet

PICTURE = np.random.default_rng(0).integers(0, 256, (32, 96, 3), np.uint8)
SPHERE = {"ProjectionType": "equirectangular", "PoseHeadingDegrees": "12.5"}
SPHERE |= {"CroppedAreaImageWidthPixels": "96", "CroppedAreaImageHeightPixels": "32"}
SPHERE |= {"FullPanoWidthPixels": "96", "FullPanoHeightPixels": "48", "CroppedAreaTopPixels": "8"}


@pytest.fixture
def source(tmp_path):
    attributes = {f"GPano:{name}": value for name, value in SPHERE.items()}
    attributes["xmlns:GPano"] = "http://ns.google.com/photos/1.0/panorama/"
    attributes["xmlns:exif"] = "http://ns.adobe.com/exif/1.0/"
    attributes["exif:GPSLatitude"] = attributes["GPano:CaptureSoftware"] = "48,51.4N"
    Image.fromarray(PICTURE).save(tmp_path / "a.jpg", xmp=xmp_packet(attributes))
    return tmp_path / "a.jpg"


@pytest.mark.parametrize("name", ["b.jpg", "hdr.jpg", "b.png", "b.webp", "b.avif", "b.tif"])
def test_the_geometry_passes_on_and_the_position_does_not(source, name):
    gain_map = {"gain_map": np.float32(PICTURE) ** 4} if name == "hdr.jpg" else {}
    hdr.write(result := source.with_name(name), PICTURE, source=source, **gain_map)
    assert read_metadata(result).sphere == SPHERE
    with Image.open(result) as theirs:
        assert b'GPano:ProjectionType="equirectangular"' in theirs.info["xmp"]
    assert b"48,51" not in result.read_bytes()


def test_a_smaller_copy_is_rescaled_and_a_crop_is_no_sphere(source):
    hdr.write(result := source.with_name("b.jpg"), PICTURE[::2, ::2], source=source, metadata=False)
    halved = {name: str(int(size) // 2) for name, size in SPHERE.items() if "Pixels" in name}
    assert read_metadata(result).sphere == {"ProjectionType": "equirectangular", **halved}
    hdr.write(result, PICTURE[:, :40], source=source)
    assert read_metadata(result).sphere == {}
