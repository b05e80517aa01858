import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone.cli.terminal import progress_bar
from tests.stacks.scenes import scene

COMMANDS = ("tonemap", "enhance", "expand", "fuse", "merge", "compare", "info", "view")


def without(modules, *arguments):
    """Run the command in a process in which these modules cannot be imported."""
    script = (
        f"import runpy, sys; sys.modules.update(dict.fromkeys({modules.split()}));"
        "runpy.run_module('napari_hdrtone', run_name='__main__')"
    )
    return subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )


def test_the_help_needs_no_heavy_library():
    reply = without("numpy numba scipy dask napari qtpy", "--help")
    assert reply.returncode == 0, reply.stderr
    assert all(f"\n  {command} " in reply.stdout for command in COMMANDS)


def test_a_picture_needs_neither_qt_nor_dask(hdrtone):
    line = ["tonemap", "scene.exr", "-o", "a.png", "--method", "curve"]
    reply = without("napari magicgui qtpy dask distributed zarr", *line)
    assert (reply.returncode, reply.stdout) == (0, "Wrote a.png\n"), reply.stderr


def test_the_plain_command_imports_only_these_packages(tmp_path):
    hdr.write(tmp_path / "scene.hdr", scene(60, 80, colour=True))
    script = (
        "import sys; before = set(sys.modules); from napari_hdrtone.cli import main;"
        "main(['tonemap', 'scene.hdr', '-o', 'a.jpg']); print(*set(sys.modules) - before)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    modules = set(loaded.splitlines()[-1].split())
    packages = {name.partition(".")[0] for name in modules} - sys.stdlib_module_names
    packages = {name for name in packages if "cython" not in name}
    assert packages == {"click", "imagecodecs", "lazy_loader", "napari_hdrtone", "numpy"}
    unused = {f"napari_hdrtone.{name}" for name in ("batch.card", "batch.resume", "brackets")}
    assert not {*unused, "numpy.ma", "hashlib"} & modules


def test_view_says_what_to_install(monkeypatch):
    monkeypatch.setenv("DISPLAY", "never opened")
    reply = without("PyQt5 PyQt6 PySide2 PySide6", "view")
    assert reply.returncode == 1
    assert "pip install PyQt6" in reply.stderr
    assert "Traceback" not in reply.stderr


def test_view_hands_over_files_that_exist(hdrtone, monkeypatch):
    from napari_hdrtone.plugin import launch

    opened = []
    monkeypatch.setattr(launch, "view", opened.append)
    hdrtone("view")
    hdrtone("view scene.exr")
    assert "none.exr does not exist" in hdrtone("view none.exr", 1).err
    assert opened == [[], [Path("scene.exr")]]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(hdrtone, command):
    assert f"Usage: hdrtone {command}" in hdrtone(f"{command} --help").out


def test_the_help_explains_one_method_and_names_the_flags_of_the_others(hdrtone):
    general = hdrtone("tonemap --help").out
    assert "Parameters of auto" in general
    assert "--follow-edges/--no-follow-edges" in general
    assert "--follow-edges / --no-follow-edges" in hdrtone("tonemap --method=retinex -h").out


def test_version_and_usage(hdrtone):
    assert hdrtone("--version").out == f"hdrtone {hdr.__version__}\n"
    assert "No such command" in hdrtone("tonmap", 2).err
    assert "--output" in hdrtone("tonemap scene.exr", 2).err


def test_an_interruption_ends_quietly_with_its_own_code(hdrtone, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("napari_hdrtone.batch.work.make", interrupt)
    assert not hdrtone("tonemap scene.exr -o a.png", 130).err.strip()
    assert not Path("a.png").exists()


def test_a_switch_that_is_not_given_stays_open_for_the_recipe():
    from napari_hdrtone.cli.brackets import fuse

    for words, expected in ([], None), (["--deghost"], True), (["--no-deghost"], False):
        assert fuse.make_context("fuse", ["in", "-o", "out", *words]).params["deghost"] is expected


def test_info_goes_on_after_a_bad_file(hdrtone):
    hdrtone("tonemap scene.exr -o a.png --method curve --detail 0.25")
    reply = hdrtone("info scene.exr none.exr a.png", 1)
    assert "none.exr does not exist" in reply.err
    for fact in ("scene.exr: OpenEXR", "56 x 40", "stops", "tonemap by curve", "detail=0.25"):
        assert fact in reply.out


def test_compare_lists_the_scores_and_saves_a_sheet(hdrtone):
    radiance = scene(180, 200, colour=True)
    hdr.write("large.exr", radiance)
    reply = hdrtone("compare large.exr --method curve --method drago -o sheet.png")
    rows = {line.split()[0]: line.split()[1] for line in reply.out.splitlines()[1:-1]}
    expected = hdr.tmqi(radiance, hdr.tonemap(radiance, "curve").image).score
    assert set(rows) == {"curve", "drago"}
    assert float(rows["curve"]) == pytest.approx(expected, abs=0.002)
    assert hdr.read("sheet.png").shape[2] == 3
    assert "--force" in hdrtone("compare large.exr -o sheet.png", 1).err
    hdr.write("stack.tif", np.stack([radiance, radiance**2]))
    assert "plane 1 of 2" in hdrtone("compare stack.tif --method curve").out
    assert rows["curve"] in hdrtone("compare stack.tif --method curve --plane 0").out
    assert "from 0 to 1" in hdrtone("compare stack.tif --plane 2", 2).err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no such names")
def test_names_stay_plain_text(hdrtone):
    name = "[bold] <b> :smile: é\x1b[2J\n.exr"
    hdr.write(name, scene())
    for line in (f"info '{name}'", f"tonemap '{name}' -o out --method curve"):
        assert "[bold] <b> :smile: é\\x1b[2J\\n." in hdrtone(line).out


def test_the_progress_bar_draws_names_as_they_are(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress_bar("[/red]a.exr") as progress:
        progress(0.5, "[bold]b\x07.exr")
    for text in ("[/red]a.exr", "[bold]b\\x07.exr", "50%"):
        assert text in terminal.getvalue()
