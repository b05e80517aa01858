"""Each parser as users reach it, and valid inputs to start from. `path` is a scratch file."""

import json
import struct
from datetime import datetime
from io import BytesIO

import imagecodecs
import numpy as np
import tifffile
from PIL import Image

import napari_hdrtone as hdr
from napari_hdrtone.batch.order import Order
from napari_hdrtone.batch.times import resolve_times
from napari_hdrtone.core.recipes.recipe import make_recipe
from napari_hdrtone.io import PhotoMetadata, exposure_of, read_picture, read_recipe
from napari_hdrtone.io.colour.icc import gamut_profile, profile_space, standard_profile
from napari_hdrtone.io.colour.spaces import ColourSpace, to_standard
from napari_hdrtone.io.formats.boxes import box
from napari_hdrtone.io.formats.heif.container import HeifItem, Property, pack, parse
from napari_hdrtone.io.metadata.blocks import from_exif, maker_note, names_adobe_rgb, to_exif
from napari_hdrtone.io.metadata.description import description_as_xmp
from napari_hdrtone.io.metadata.embedded import EmbeddedMetadata
from napari_hdrtone.io.metadata.xmp import xmp_packet

LEVELS = np.random.default_rng(0).integers(1, 255, (8, 8, 3), np.uint8)
LIGHT = (LEVELS / np.float32(64)) ** 2
FACTS = PhotoMetadata.of(
    make="Maker", seconds=0.01, f_number=2.8, iso=100, dpi=(72, 72), latitude=-1.5, altitude=3.0
) | PhotoMetadata.of(date=datetime.fromisoformat("2020-01-02T03:04:05.6+01:00"))
ISO_RECORD = b"\0\0\0\0\x40" + b"".join(struct.pack(">iI", n, 1) for n in (0, 2, 0, 2, 1, 0, 0))
ADOBE_XMP = xmp_packet(
    {"xmlns:g": "http://ns.adobe.com/hdr-gain-map/1.0/", "g:Gamma": 1, "g:OffsetSDR": 0.01},
    "<g:GainMapMax><li>1</li><li>2</li><li>3</li></g:GainMapMax>",
)
APPLE_XMP = xmp_packet(
    {"xmlns:a": "http://ns.apple.com/HDRGainMap/1.0/", "a:HDRGainMapHeadroom": 4}
)


def read_file(path, data):
    path.write_bytes(data)
    repr(read_picture(path).metadata)


def written(path, suffix, image, **options):
    hdr.write(path.with_suffix(suffix), image, **options)
    return path.with_suffix(suffix).read_bytes()


def jpeg(levels=LEVELS, **options):
    Image.fromarray(levels).save(file := BytesIO(), "JPEG", **options)
    return file.getvalue()


def radiance_seeds(path):
    yield written(path, ".hdr", LIGHT, recipe=make_recipe("merge", "merge", {}))
    header = b"#?RADIANCE\nEXPOSURE=2\nCOLORCORR=1 2 1\nPIXASPECT=2\nVIEW= -vta -vh 180\n"
    header += b"PRIMARIES=0.68 0.32 0.265 0.69 0.15 0.06 0.3127 0.329\n"
    yield header + b"FORMAT=32-bit_rle_rgbe\n\n+X 2 -Y 3\n" + b"\x80\x40\x20\x81\1\1\1\2" * 2
    yield b"FORMAT=32-bit_rle_xyze\n\n-Y 1 +X 2\n" + b"\x80\x40\x20\x81" * 2


def pfm_seeds(path):
    yield written(path, ".pfm", LIGHT[:2, :2])
    yield b"Pf\r\n# a note\n2 1\r\n2.5\r\n" + bytes(8)


def heif_seeds(path):
    yield written(path, ".avif", LIGHT, source=FACTS)
    for kind in ("tmap", "auxl", "grid"):
        file = parse(imagecodecs.avif_encode(np.full((64, 64, 3), 99, np.uint8), speed=10))
        main = file.items[1]
        file.items[2] = HeifItem(main.kind, main.data, properties=list(main.properties))
        if kind == "tmap":
            file.items[3] = HeifItem(b"tmap", b"\0" + ISO_RECORD, references={b"dimg": [1, 2]})
            aperture = Property(b"clap", struct.pack(">8I", 8, 1, 8, 1, 0, 1, 0, 1))
            main.properties += [aperture, Property(b"irot", b"\1"), Property(b"imir", b"\1")]
        elif kind == "auxl":
            file.items[2].references[b"auxl"] = [1]
            file.items[2].properties.append(Property(b"auxC", bytes(4) + b"urn:aux:hdrgainmap\0"))
            file.items[3] = HeifItem(b"mime", APPLE_XMP, b"text/xml", references={b"cdsc": [2]})
        else:
            size = [Property(b"ispe", struct.pack(">4xII", 128, 64))]
            grid = struct.pack(">3xBHH", 1, 128, 64)
            file.primary, file.items[3] = 3, HeifItem(b"grid", grid, b"", size, {b"dimg": [1, 2]})
        yield pack(file)


def jxl_seeds(path):
    stream = imagecodecs.jpegxl_encode(LEVELS, lossless=True, effort=1, usecontainer=False)
    yield stream
    yield imagecodecs.jpegxl_encode(LIGHT[..., [0, 1, 2, 0]].copy(), 80)
    yield imagecodecs.jpegxl_encode_jpeg(jpeg(exif=b"Exif\0\0" + to_exif(FACTS), xmp=APPLE_XMP))
    yield b"".join(
        [
            box(b"JXL ", b"\r\n\x87\n") + box(b"ftyp", b"jxl \0\0\0\0jxl "),
            box(b"brob", b"Exif", imagecodecs.brotli_encode(bytes(4) + to_exif(FACTS))),
            box(b"jxlp", bytes(4), stream[:5]) + box(b"jxlp", b"\x80\0\0\1", stream[5:]),
            box(b"jhgm", b"\0", len(ISO_RECORD).to_bytes(2), ISO_RECORD, bytes(5), stream),
        ]
    )


def jpeg_seeds(path):
    yield written(path, ".jpg", LEVELS, gain_map=LIGHT, source=FACTS)
    yield jpeg(progressive=True)


def png_seeds(path):
    yield written(path, ".png", LEVELS, source=FACTS, recipe=make_recipe("tonemap", "curve", {}))


def jxr_seeds(path):
    yield imagecodecs.jpegxr_encode(LEVELS)
    yield imagecodecs.jpegxr_encode(LIGHT[..., [0, 1, 2, 0]].astype(np.float16, order="C"))


def read_exif(path, data):
    """What is read is also written again, into each result."""
    embedded = EmbeddedMetadata(data)
    str(exposure_of(embedded.tags())), maker_note(data), names_adobe_rgb(data)
    repr(from_exif(to_exif(embedded.picture(LEVELS, "srgb").metadata)))


def exif_seeds(path):
    yield to_exif(FACTS)
    (exif := Image.Exif()).update({274: 6, 0x8769: {0xA001: 0xFFFF, 0xA005: {1: "R03"}}})
    exif.endian = "<"
    yield exif.tobytes()


def read_icc(path, data):
    if space := profile_space(path, data):
        to_standard(LEVELS.copy(), True, space)


def icc_seeds(path):
    yield standard_profile("srgb", True)
    yield standard_profile("linear", False)
    yield gamut_profile(ColourSpace(matrix=np.eye(3) * 1.3 - 0.1))


def read_xmp(path, data):
    """As a photo's own, and as its gain map's."""
    read_file(path, jpeg(xmp=data) + jpeg(xmp=data))


def xmp_seeds(path):
    recipe = json.dumps(make_recipe("fuse", "fuse", {}))
    yield from (ADOBE_XMP, APPLE_XMP, description_as_xmp(PhotoMetadata(), recipe))
    yield xmp_packet({"xmlns:dc": "http://purl.org/dc/elements/1.1/"}, "<dc:rights>A</dc:rights>")


def dng(opcodes, stage=51009, levels=LEVELS, tags=()):
    tags = [(50706, "B", 4, (1, 4, 0, 0)), (stage, 7, len(opcodes), opcodes), *tags]
    options = {"photometric": 34892, "planarconfig": "contig", "metadata": None}
    tifffile.imwrite(file := BytesIO(), levels, extratags=tags, **options)
    return file.getvalue()


def read_opcodes(path, data):
    for stage in (51008, 51009) if data else ():
        path.write_bytes(dng(data, stage, tags=[(52547, "H", 1, 1)]))  # LibRaw never gets these
        assert np.isfinite(hdr.read(path)).all()


def opcode_seeds(path):
    area = struct.pack(">8I", 0, 1, 8, 8, 0, 3, 1, 2)
    bodies = {
        1: struct.pack(">I8d", 1, 1, -0.1, 0, 0, 0.01, 0.01, 0.5, 0.5),
        2: struct.pack(">I6d", 1, 1, 0.1, 0, 0, 0.5, 0.5),
        6: struct.pack(">4I", 0, 2, 6, 8),
        14: struct.pack(">I21dI", 1, 1, 0.1, *[0] * 16, 1, 0.5, 0.5, 1),
        3: struct.pack(">7d", 0.5, 0.1, 0, 0, 0, 0.5, 0.5),
        4: struct.pack(">2I", 9, 0),
        5: struct.pack(">9I", 0, 1, 1, 2, 2, 4, 4, 5, 6),
        7: area + struct.pack(">I2H", 2, 0, 999),
        8: area + struct.pack(">I2d", 1, 0.1, 0.5),
        9: area + struct.pack(">2I4dI4f", 2, 2, 1, 1, 0, 0, 1, 1, 2, 3, 4),
        **dict.fromkeys(range(10, 14), area + struct.pack(">I8f", 8, *range(8))),
    }
    for number, body in bodies.items():
        yield struct.pack(">5I", 1, number, 0x01030000, 0, len(body)) + body


def dng_seeds(path):
    tags = [
        (50712, "H", 2, (0, 200)),
        (50713, "H", 2, (1, 1)),
        (50714, "H", 3, (1, 2, 3)),
        (50716, "2i", 8, (1, 2) * 8),
        (50717, "H", 3, (250,) * 3),
        (50721, "2i", 9, [n for value in np.eye(3, dtype=int).flat for n in (value, 1)]),
        (50728, "2I", 3, (1, 2, 1, 1, 2, 3)),
        (50829, "H", 4, (0, 0, 8, 8)),
        (52547, "H", 1, 2),
    ]
    yield from (dng(bytes(4), levels=levels, tags=tags) for levels in (LEVELS, LIGHT))


def read_table(path, data):
    path.write_bytes(data)
    times = resolve_times(path, ["a.png", "b.png", "c.png"])
    assert all(0 < time < np.inf for time in times)


def table_seeds(path):
    yield b"1/60\n0.25 s\n2\n"
    yield b"file,exposure (ms),ISO,f-number\na.png,10,100,2.8\nb.png,40,200,4\nc.png,80,400,f/8\n"
    yield b'# a note\nc.png\t1/4\nb.png\t1/15\n"a.png"\t1/60\n'
    yield "SourceFile;ExposureTime\na.png;0,5\nb.png;1\nc.png;2\n".encode("utf-8-sig")


def check_recipe(path, data):
    """Its structure, its parameters, and any frozen mapping."""
    path.write_bytes(data)
    recipe = read_recipe(path)
    Order(recipe["task"], recipe["method"], recipe["parameters"]).declaration()
    if "mapping" in recipe:
        assert np.isfinite(hdr.tonemap(LIGHT, like=recipe).image).all()


def recipe_seeds(path):
    recipes = [hdr.tonemap(LIGHT, method).recipe for method in ("curve", "stretch")]
    recipes += [make_recipe("fuse", "fuse", {"deghost": False, "reference": 1})]
    recipes += [make_recipe("enhance", "lne", {}) | {"version": 1}]
    return (json.dumps(recipe).encode() for recipe in recipes)


TARGETS = {
    "radiance": (read_file, radiance_seeds),
    "pfm": (read_file, pfm_seeds),
    "heif": (read_file, heif_seeds),
    "jxl": (read_file, jxl_seeds),
    "jxr": (read_file, jxr_seeds),
    "jpeg": (read_file, jpeg_seeds),
    "png": (read_file, png_seeds),
    "exif": (read_exif, exif_seeds),
    "icc": (read_icc, icc_seeds),
    "xmp": (read_xmp, xmp_seeds),
    "opcodes": (read_opcodes, opcode_seeds),
    "dng": (read_file, dng_seeds),
    "tables": (read_table, table_seeds),
    "recipes": (check_recipe, recipe_seeds),
}
