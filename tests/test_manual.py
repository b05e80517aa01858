"""The manual's examples run, its tables are current, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zarr

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.io import Geometry, Picture
from scripts import doc_tables
from tests.batch import cards
from tests.synthetic import photograph, room

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


@pytest.fixture
def readers_things(tmp_path, monkeypatch):
    """The files and variables that the examples take for granted."""
    monkeypatch.chdir(tmp_path)
    small, times = room(64, 80), [1 / 250, 1 / 60, 1 / 15]
    exposed = [np.clip(small * time / 4, 0, 1) for time in times]
    frames = [np.rint(255 * light ** (1 / 2.2)).astype(np.uint8) for light in exposed]
    paths = ["dark.jpg", "middle.jpg", "bright.jpg"]
    for folder in ("shots", "others"):
        Path(folder).mkdir()
    for path, pixels in zip(
        [*paths, "church.exr", "shots/a.exr", "others/b.hdr"], [*frames, *[small] * 3], strict=True
    ):
        hdr.write(path, pixels)
    zarr.create_array("movie.zarr", data=np.stack([small[:12, :12, 0]] * 501), chunks=(167, 12, 12))
    return {
        "hdr": hdr,
        "np": np,
        "image": room(320, 600),
        "photo": photograph(small),
        "frames": frames,
        "paths": paths,
        "times": times,
        "counts": [np.rint(64 + 4031 * light[..., 1]).astype(np.uint16) for light in exposed],
        "movie": small[None, ..., 0] * np.ones((2, 1, 1)),
        "volume": small[..., 0] * np.ones((2, 2, 1, 1)),
        "montage": small[None, ..., 0] * np.ones((2, 1, 1)),
    }


@pytest.fixture
def readers_files(readers_things):
    """A camera's card and a laboratory's files."""
    for folder in ("card", "plate"):
        Path(folder).mkdir()
    for second, exposure in enumerate((0.01, 0.04, 0.16)):
        cards.photograph(Path("card", f"{second}.jpg"), second, exposure)
    volume, plane = readers_things["volume"], readers_things["counts"][0]
    for name, axes in (("cells", "ZCYX"), ("bleaching", "TCYX")):
        source = Picture(name, volume, False, "linear", geometry=Geometry(axes))
        hdr.write(f"{name}.ome.tif", volume, source=source)
    for name in ("control.tif", "treated.tif", "plate/a.tif", "i.fits", "r.fits", "g.fits"):
        hdr.write(name, plane)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.stem)
def test_python_examples_run(page, readers_things, readers_files):
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), readers_things)


@pytest.mark.parametrize(
    "name", ["README", "command", "enhance", "expand", "science", "even", "batches", "figures"]
)
def test_command_examples_run(name, readers_files):
    (page,) = [page for page in PAGES if page.stem == name]
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("hdrtone")]
    assert commands
    for command in commands:
        assert main(command[1:]) == 0
        assert Path(command[command.index("-o") + 1]).exists()


def test_every_method_has_current_tables():
    assert all(doc_tables.filled(text_of(page)) == text_of(page) for page in PAGES), "run make docs"
    manual = "".join(map(text_of, PAGES))
    assert not [name for name in doc_tables.ALL if f"<!-- parameters: {name} -->" not in manual]


@every_page
def test_links_lead_somewhere(page):
    assert page == PAGES[0] or f"docs/{page.name}" in text_of(PAGES[0])
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_library_loads_neither_napari_nor_qt():
    script = (
        "import sys, napari_hdrtone as hdr; [getattr(hdr, name) for name in hdr.__all__];"
        "print(*{'napari', 'qtpy', 'magicgui', 'numba', 'dask'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
