"""The functions in `methods` say and do what the declarations do."""

import doctest
import inspect
import subprocess
import sys

import jedi
import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone import methods
from scripts import method_functions
from tests.synthetic import photograph, room

every_method = pytest.mark.parametrize(
    "declaration", method_functions.ALL, ids=method_functions.function_name
)


def function_of(declaration):
    return getattr(methods, method_functions.function_name(declaration))


def test_the_file_is_what_the_declarations_give():
    written = method_functions.TARGET.read_text(encoding="utf-8")
    assert written == method_functions.source(), "Run `make methods`."


@every_method
def test_keywords_have_the_declared_defaults_and_their_help(declaration):
    function = function_of(declaration)
    arguments = inspect.signature(function).parameters
    for parameter in declaration.parameters:
        assert arguments[parameter.name].default == parameter.default
    assert all(f"\n{name} : " in inspect.getdoc(function) for name in arguments)
    assert "\nReferences\n" in inspect.getdoc(function)


@pytest.mark.filterwarnings("ignore::napari_hdrtone.HDRToneWarning")
@every_method
def test_the_example_runs(declaration):
    function = function_of(declaration)
    (example,) = doctest.DocTestFinder().find(function, globs={function.__name__: function})
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


def test_a_function_gives_what_the_method_gives_by_name():
    scene = room(48, 64)
    by_name = hdr.tonemap(scene, "windowed", detail=0.3)
    assert np.array_equal(methods.windowed(scene, detail=0.3).image, by_name.image)
    photo = photograph(scene)
    assert methods.enhance_lne(image=photo).recipe == hdr.enhance(photo, "lne").recipe
    assert hdr.fuse([photo, photo // 2], 1, False).recipe["parameters"]["reference"] == 1


def test_a_misspelt_keyword_is_refused_with_the_way_out():
    with pytest.raises(hdr.ArgumentError, match="did you mean 'compression'"):
        methods.windowed(room(48, 64), compresion=0.5)


def test_an_editor_completes_keywords():
    code = "from napari_hdrtone.methods import windowed\nwindowed(image, compre"
    script = jedi.Script(code, environment=jedi.InterpreterEnvironment())
    assert "compression=" in [found.name for found in script.complete()]


def test_a_type_checker_checks_keywords_and_knows_the_picture(tmp_path):
    (tmp_path / "script.py").write_text(
        "from napari_hdrtone.methods import retinex\n"
        "retinex(0, strength=0.5)\n"
        "retinex(0, strenght=0.5)\n"
        "retinex(0, luminance_axis='red')\n"
        "retinex(0).image.tolist()\n"
        "retinex(0).image.compute()\n"
    )
    # Only the modules that shape the signatures are read, which takes seconds and not a minute.
    (tmp_path / "mypy.ini").write_text(
        "[mypy]\nfollow_imports = skip\n"
        "[mypy-napari_hdrtone.methods,napari_hdrtone.api,napari_hdrtone.core.channels,"
        "napari_hdrtone.numerics.arrays,napari_hdrtone.core.result,numpy.*]\n"
        "follow_imports = silent\n"
    )
    command = [sys.executable, "-m", "mypy", "script.py"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    faults = [line.split(":")[1] for line in report.splitlines() if ": error:" in line]
    assert faults == ["3", "4", "6"], report
