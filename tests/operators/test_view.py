"""Fixed views, against the sRGB formula and OpenColorIO's own processors."""

import json
import sys

import dask.array as da
import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone.operators.preview import Previewer
from napari_hdrtone.operators.registry import find_operator
from napari_hdrtone.operators.view.ocio import _view
from tests.synthetic import levels_apart

ocio = pytest.importorskip("PyOpenColorIO", reason="it has no wheel for every Python")

LIGHT = np.float32(0.18 * 2 ** np.random.default_rng(0).normal(0, 3, (40, 50, 3)))
STUDIO = """ocio_profile_version: 2
roles: {default: work, scene_linear: work%s}
displays:
  Monitor:
    - !<View> {name: Root, colorspace: root}
    - !<View> {name: Raw, colorspace: work}
colorspaces:
  - !<ColorSpace> {name: work}
  - !<ColorSpace> {name: root, from_scene_reference: !<ExponentTransform> {value: %s}}
"""


@pytest.fixture(autouse=True)
def no_studio(monkeypatch):
    monkeypatch.delenv("OCIO", raising=False)


def studio(folder, power=0.5, roles=""):
    (path := folder / "studio é.ocio").write_text(STUDIO % (roles, [power] * 3 + [1]))
    return path


def shown(image=LIGHT, **parameters):
    return hdr.tonemap(image, "view", **parameters).image


def srgb(light):
    light = np.clip(light, 0, 1)
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def built_in(light, display, view):
    config = ocio.Config.CreateFromBuiltinConfig("cg-config-latest")
    transform = ocio.DisplayViewTransform(src="lin_rec709", display=display, view=view)
    config.getProcessor(transform).getDefaultCPUProcessor().applyRGB(light := light.copy())
    return light.clip(0, 1)


def test_standard_is_srgb_of_any_type_and_needs_no_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "PyOpenColorIO", None)
    _view.cache_clear()  # other tests fill it
    assert levels_apart(shown(exposure=-1.5), srgb(LIGHT * 2**-1.5)) < 0.01
    codes = np.arange(256, dtype=np.uint8).reshape(16, 16)
    assert levels_apart(shown(codes), codes / 255) < 0.01
    assert levels_apart(shown(codes * np.uint16(257)), srgb(codes / 255)) < 0.01
    with pytest.raises(hdr.HDRToneError, match="pip install opencolorio"):
        shown(view="aces")


@pytest.mark.parametrize(
    ("display", "theirs"),
    [
        ("", ("sRGB - Display", "ACES 2.0 - SDR 100 nits (Rec.709)")),
        ("display p3", ("Display P3 - Display", "ACES 2.0 - SDR 100 nits (P3 D65)")),
    ],
)
def test_aces_is_opencolorios(display, theirs):
    light = LIGHT - np.float32(0.01)  # some colours lie outside Rec. 709
    ours = shown(light, view="ACES", exposure=1, display=display)
    assert levels_apart(ours, built_in(2 * light, *theirs)) < 0.1


@pytest.mark.parametrize("view", ["standard", "aces"])
def test_a_pixel_depends_on_nothing_else(view):
    alone = shown(view=view)
    for value in (0, -9999, 65535, 1e30):
        padded = np.pad(LIGHT, ((0, 60), (0, 0), (0, 0)), constant_values=value)
        picture = shown(padded, view=view)
        assert np.array_equal(picture[:40], alone)
        assert picture[40:].mean() == pytest.approx(int(value > 0), abs=0.01)
    lazy = shown(da.from_array(np.stack([LIGHT, 100 * LIGHT]), (1, 16, 16, 3)), view=view)
    assert isinstance(lazy, da.Array) and np.array_equal(lazy[0], alone)
    grey = shown(LIGHT[..., 0], view=view)
    assert levels_apart(grey, shown(LIGHT[..., [0, 0, 0]], view=view)[..., 1]) < 0.1


def test_a_lazy_stack_is_not_read_until_a_plane_is_wanted():
    def refuse(block):
        raise AssertionError("it was read")

    stack = da.from_array(np.stack([LIGHT] * 3), (1, -1, -1, -1))
    assert shown(stack.map_blocks(refuse, meta=stack._meta)).shape == stack.shape


def test_a_preview_shows_pixels_of_the_result():
    operator = find_operator("tonemap", "view")
    settings = operator.declaration.parse({"view": "aces", "exposure": 2})
    preview = Previewer(LIGHT[:39, :48]).render(operator, settings, 3).image
    assert levels_apart(preview, shown(view="aces", exposure=2)[1:39:3, 1:48:3]) < 0.01


def test_a_studios_config_by_name_or_from_the_environment(tmp_path, monkeypatch):
    root, config = np.sqrt(LIGHT).clip(0, 1), studio(tmp_path)
    assert levels_apart(shown(config=config), root) < 0.1
    assert levels_apart(shown(config=config, view="raw"), LIGHT.clip(0, 1)) < 0.1
    aces = shown(view="aces")
    monkeypatch.setenv("OCIO", str(config))
    recipe = json.loads(json.dumps(hdr.tonemap(LIGHT, "view").recipe))
    assert np.array_equal(shown(view="aces"), aces)
    assert levels_apart(shown(view="standard"), srgb(LIGHT)) < 0.01
    monkeypatch.setenv("OCIO", "lost.ocio")
    with pytest.raises(hdr.FileError, match="OCIO names lost"):
        shown()
    assert levels_apart(shown(**recipe["parameters"]), root) < 0.1
    assert levels_apart(hdr.tonemap(LIGHT, like=recipe).image, root) < 0.1
    assert levels_apart(shown(config=studio(tmp_path, 0.25)), np.sqrt(root)) < 0.1  # an edit


@pytest.mark.parametrize(
    ("display", "views"),
    [
        ("sRGB", {"ACES 1.3": "work", "ACES 2.0 - HDR 1000 nits": "work", "ACES 2.0": "root"}),
        ("ACES", {"Raw": "work", "sRGB D60 sim.": "work", "sRGB": "root"}),
    ],
)
def test_aces_is_the_newest_look_on_offer_and_standard_has_none(tmp_path, display, views):
    config = ocio.Config.CreateFromFile(str(path := studio(tmp_path)))
    for view, space in views.items():
        config.addDisplayView(display, view, space)
    path.write_text(config.serialize())
    chosen = {"config": path, "display": display}
    assert levels_apart(shown(view="aces", **chosen), np.sqrt(LIGHT).clip(0, 1)) < 0.1
    if display == "ACES":
        assert levels_apart(shown(view="standard", **chosen), srgb(LIGHT)) < 0.01


def test_our_light_is_taken_to_a_studios_working_space(tmp_path):
    config = studio(tmp_path, roles=", aces_interchange: work")
    red = shown(np.float32([[[1, 0, 0]]]), config=config, view="Raw")
    assert red[0, 0] == pytest.approx([0.4396, 0.0898, 0.0175], abs=1e-3)  # in ACES2065-1


def test_a_table_comes_after_the_view(tmp_path):
    corners = [f"{1 - b} {g} {r}" for b in (0, 1) for g in (0, 1) for r in (0, 1)]
    (lut := tmp_path / "look.cube").write_text("\n".join(["LUT_3D_SIZE 2", *corners]))
    for view in ("standard", "aces"):
        expected = shown(view=view)[..., ::-1] * [-1, 1, 1] + [1, 0, 0]
        assert levels_apart(shown(view=view, lut=lut), expected) < 0.1


def test_what_cannot_be_found_is_refused_by_name(tmp_path):
    (junk := tmp_path / "junk.cube").write_text("not a table")
    for parameters, reason in [
        ({"view": "acse"}, "did you mean 'aces'"),
        ({"view": 3}, "must be a name"),
        ({"display": "Wall"}, "no display 'Wall'.*sRGB"),
        ({"view": "aces", "config": studio(tmp_path)}, "no view 'aces'.*Root"),
        ({"config": tmp_path / "lost.ocio"}, "lost.ocio"),
        ({"config": junk}, "junk.cube"),
        ({"lut": junk}, "junk.cube"),
        ({"lut": tmp_path}, "not a file"),
    ]:
        with pytest.raises(hdr.HDRToneError, match=reason):
            shown(da.from_array(LIGHT), **parameters)
