"""Rewrite the list of the kernels that each method calls on ordinary input: `make kernels`."""

import json
import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

import napari_hdrtone as hdr
from napari_hdrtone._jit import first_run
from napari_hdrtone._jit.kernels import LazyKernel, signature_of
from napari_hdrtone.operators.registry import all_operators


def kernels_called(run: Callable[[], object]) -> dict[str, list[str]]:
    called, call = defaultdict(set), LazyKernel.__call__

    def record(kernel, *arguments):
        if not any(isinstance(argument, tuple) for argument in arguments):  # these have no text
            called[kernel.name].add(signature_of(arguments))
        return call(kernel, *arguments)

    with patch.object(LazyKernel, "__call__", record), warnings.catch_warnings(action="ignore"):
        run()
    return {name: sorted(called[name]) for name in sorted(called)}


def shoot(light: np.ndarray, stops: int) -> np.ndarray:
    """An 8-bit photo, with a block that moves from one exposure to the next."""
    photo = np.clip(light * 2.0**stops, 0, 1) ** (1 / 2.2)
    photo[150:200, 150 + 30 * stops : 200 + 30 * stops] = 0.9, 0.1, 0.5
    return np.rint(255 * photo).astype(np.uint8)


def kernel_lists() -> dict[str, dict[str, dict[str, list[str]]]]:
    y, x = np.mgrid[:320, :400]
    grain = np.random.default_rng(0).normal(0, 0.1, (*y.shape, 3))
    stops = 3 * np.sin(y / 40) * np.cos(x / 55) + 4 * (x > 280) - 4
    light = np.exp2(stops[..., None] + grain).astype(np.float32)
    frames = [shoot(light, stops) for stops in (-2, 0, 2)]

    runs = {("tonemap", "auto"): partial(hdr.tonemap, light)}
    for operator in all_operators():
        task, method = operator.declaration.task, operator.declaration.method
        image = light if task == "tonemap" else frames[1]
        runs[task, method] = partial(getattr(hdr, task), image, method)
    for task in "align", "fuse", "merge":
        runs[task, task] = partial(getattr(hdr, task), frames)
    lists = defaultdict(dict)
    for task, method in sorted(runs):
        lists[task][method] = kernels_called(runs[task, method])
    return dict(lists)


if __name__ == "__main__":
    path = Path(first_run.__file__).with_suffix(".json")
    with patch.object(first_run, "kernel_lists", dict):  # the old list may name lost kernels
        lists = kernel_lists()
    path.write_text(json.dumps(lists, indent=1) + "\n")
