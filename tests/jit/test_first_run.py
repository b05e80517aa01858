import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone._jit import first_run, parallel_compile
from napari_hdrtone._jit.threads import limit_threads
from scripts import kernel_lists


def test_the_lists_are_current_and_a_later_process_only_loads():
    assert kernel_lists.kernel_lists() == first_run.kernel_lists(), "Run `make kernels`."
    script = (
        "from numba.core import event; from scripts.kernel_lists import kernel_lists\n"
        "with event.install_recorder('numba:compile') as compiled: kernel_lists()\n"
        "print(len(compiled.buffer))"
    )
    root = Path(kernel_lists.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root).strip() == b"0"


@pytest.mark.parametrize("task", ["tonemap", "enhance", "expand", "align", "fuse", "merge"])
def test_compiling_is_announced_and_can_be_cancelled(task, monkeypatch):
    monkeypatch.setattr(first_run, "_ready", set())
    monkeypatch.setattr(
        parallel_compile, "compile_kernels", lambda kernels, report: report(0, len(kernels))
    )
    frames = np.random.default_rng(0).integers(1, 255, (2, 40, 50, 3), np.uint8)
    image = frames if task in ("align", "fuse", "merge") else frames[0]
    method = {"method": "retinex"} if task == "tonemap" else {}
    for _ in range(2):  # a cancelled attempt does not count as done
        with limit_threads(2), pytest.raises(hdr.Cancelled):
            getattr(hdr, task)(
                image, **method, progress=lambda _, step: first_run.COMPILING not in step
            )


def test_the_default_needs_neither_a_compiler_nor_scipy():
    script = (
        "import sys, numpy as np, napari_hdrtone as hdr\n"
        "hdr.tonemap(np.geomspace(1, 1e4, 1500 * 40 * 3).reshape(1500, 40, 3))\n"
        "print(*{'numba', 'scipy.ndimage', 'scipy.fft', 'dask'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b""
