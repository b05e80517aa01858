import importlib
import sys
import time

import numba
import numpy as np
import psutil
import pytest

from napari_hdrtone._jit import cache, parallel_compile
from napari_hdrtone._jit.kernels import parse_signature, signature_of
from napari_hdrtone._jit.threads import limit_threads

HEADER = "from napari_hdrtone._jit.kernels import inline, kernel\n"
ADDERS = {f"adders:add{n}": ["int64", "float64"] for n in range(4)}


@pytest.fixture
def modules(tmp_path, monkeypatch):
    """Writes modules and imports them anew, as a later process would; returns the last."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    written = {}

    def forget():
        for name in written:
            sys.modules.pop(name, None)

    def load(**sources):
        for name, source in sources.items():
            if written.get(name) != source:  # older versions of numba go by a file's time
                (tmp_path / f"{name}.py").write_text(HEADER + source)
        written.update(sources)
        forget()
        importlib.invalidate_caches()
        return importlib.import_module(list(sources)[-1])

    yield load
    forget()


@pytest.fixture
def adders(modules):
    source = "".join(f"@kernel\ndef add{n}(x):\n    return x + {n}\n" for n in range(4))
    return lambda: modules(adders=source)


def compile_adders(report=lambda done, count: None):
    with limit_threads(2):
        parallel_compile.compile_kernels(ADDERS, report)


def assert_cached_and_right(module):
    for n in range(4):
        add = getattr(module, f"add{n}")
        assert add.load("int64") and add.load("float64")
        assert (add(10), add(0.5)) == (10 + n, 0.5 + n)


def test_a_change_in_another_file_reaches_the_cached_kernel(modules):
    user = "from parts import STEP, scaled\n@kernel\ndef run(x):\n    return scaled(x) + STEP\n"

    def version(step, factor):
        parts = f"STEP = {step}\n@inline\ndef scaled(x):\n    return {factor} * x\n"
        run = modules(parts=parts, user=user).run
        return run.load("int64"), run(10)

    assert version(1, 2) == (False, 21)
    assert version(1, 2) == (True, 21)
    assert version(1, 3) == (False, 31)
    assert version(5, 3) == (False, 35)


def test_code_for_other_types_is_never_taken_from_the_cache(adders, tmp_path):
    add = adders().add1
    assert (add(1), add(0.5)) == (2, 1.5)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert adders().add1(0.5) == 1.5


def test_kernels_work_with_nowhere_to_write(adders, tmp_path, monkeypatch):
    (blocked := tmp_path / "__pycache__").write_text("a file, which stops root too")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for name in "HOME", "XDG_CACHE_HOME":
        monkeypatch.setenv(name, str(blocked))
    add = adders().add3
    compile_adders(lambda done, count: pytest.fail("There is no point in compiling ahead."))
    assert add(1) == 4 and not add.can_be_cached


def test_a_newer_numba_loads_kernels_in_its_own_way(adders, monkeypatch):
    monkeypatch.setattr(cache, "_NEWEST_TESTED", (0, 0))
    monkeypatch.setattr(cache, "rtsys", None)
    add = adders().add2
    assert not add.load("int64") and add(1) == 3
    add = adders().add2
    assert add.load("int64") and add(1) == 3


@pytest.mark.parametrize(
    ("module", "name", "replacement"),
    [
        ("numba.core.caching", "FunctionCache", None),
        ("numba.core.caching", "FunctionCache", type("TakesOtherArguments", (), {})),
        ("numba.core.runtime", "rtsys", None),
    ],
)
def test_kernels_run_where_the_internals_of_numba_differ(
    adders, monkeypatch, module, name, replacement
):
    monkeypatch.delitem(sys.modules, cache.__name__)
    monkeypatch.setattr("napari_hdrtone._jit.cache", cache)
    module = importlib.import_module(module)
    with monkeypatch.context() as changed:  # numba itself still needs them to compile
        if replacement:
            changed.setattr(module, name, replacement)
        else:
            changed.delattr(module, name)
            changed.setitem(sys.modules, f"{module.__name__}.{name}", None)
        add = adders().add3
        assert not add.can_be_cached and not add.load("int64")
    sys.modules.pop(cache.__name__, None)
    assert add(1) == 4


def test_a_helper_process_fills_the_cache(adders, tmp_path):
    def leave_all_to_the_helper(done, count):
        deadline = time.monotonic() + 120
        while len(list(tmp_path.rglob("*.nbc"))) < 8:
            assert time.monotonic() < deadline
            time.sleep(0.05)

    adders()
    compile_adders(leave_all_to_the_helper)
    compile_adders(lambda done, count: pytest.fail("All is cached."))
    assert_cached_and_right(adders())


@pytest.mark.parametrize("program", ["python-that-is-gone", "viewer", None])
def test_all_is_compiled_where_no_helper_can_start(adders, tmp_path, monkeypatch, program):
    (tmp_path / "viewer").write_text(f"#!/bin/sh\ntouch {tmp_path}/started\n")
    (tmp_path / "viewer").chmod(0o755)
    monkeypatch.setattr(sys, "executable", program and str(tmp_path / program))
    reports = []
    adders()
    compile_adders(lambda *report: reports.append(report))
    assert reports == [(done, 4) for done in range(4)]
    assert_cached_and_right(adders())
    assert not (tmp_path / "started").exists()


def test_cancelling_leaves_no_process_behind(adders):
    before, started = set(psutil.Process().children()), []

    def cancel(done, count):
        started.extend(set(psutil.Process().children()) - before)
        raise InterruptedError

    module = adders()
    with pytest.raises(InterruptedError):
        compile_adders(cancel)
    assert len(started) == 1 and not started[0].is_running()
    assert module.add2(1) == 3


def test_signatures_carry_the_types_of_a_call():
    plane = np.zeros((4, 6), np.float32)
    frozen = np.zeros((2, 2, 2), np.uint8)
    frozen.flags.writeable = False
    arguments = plane, plane.T, plane[:, ::2], frozen, plane > 0, np.float32(1), 1.0, 1, True
    expected = tuple(map(numba.typeof, arguments))
    assert parse_signature(signature_of(arguments)) == expected
