"""The manual's examples run, its tables are current, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from scripts import doc_tables

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


def commands(page):
    """Return the arguments of a page's `hdrtone` commands, except those that open a window."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    words = [shlex.split(re.sub(r"\s#.*", "", line)) for line in lines]
    return [each[1:] for each in words if each[:1] == ["hdrtone"] and each[1] != "view"]


def as_a_shell_expands(word):
    return sorted(map(str, Path().glob(word))) if "*" in word else [word]


def pages_with(examples):
    return pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda p: p.stem)


@pytest.fixture(scope="module")
def sample_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    hdr.data.save_files(folder)
    return folder


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pages_with(lambda page: blocks(page, "python"))
def test_python_examples_run_as_pasted(page, empty_folder):
    namespace = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)


@pages_with(commands)
def test_commands_run_as_pasted_on_the_sample_files(page, sample_files, empty_folder):
    assert "save_files()" in text_of(page), "the page must say how to get the files"
    shutil.copytree(sample_files, empty_folder, dirs_exist_ok=True)
    for words in commands(page):
        arguments = [argument for word in words for argument in as_a_shell_expands(word)]
        assert main(arguments) == 0, arguments
        if "-o" in arguments:
            output = arguments[arguments.index("-o") + 1]
            assert any(Path().glob(output.replace("#", "[0-9]"))), arguments


def test_every_method_has_current_tables():
    assert all(doc_tables.filled(text_of(page)) == text_of(page) for page in PAGES), "run make docs"
    manual = "".join(map(text_of, PAGES))
    assert not [name for name in doc_tables.ALL if f"<!-- parameters: {name} -->" not in manual]


@every_page
def test_links_lead_somewhere(page):
    assert page == PAGES[0] or page.resolve().relative_to(ROOT).as_posix() in text_of(PAGES[0])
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
