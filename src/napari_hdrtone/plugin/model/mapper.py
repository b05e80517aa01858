"""Compute one layer's full result and its previews, and cache what can be reused between them.

Nothing here touches napari or Qt, because the methods run in worker threads.
"""

import math
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.pixels.blocks import as_dask
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.recipes.recipe import Recipe, is_frozen
from napari_hdrtone.core.result import Diagnostics, DiagnosticSpec, Result
from napari_hdrtone.numerics.arrays import Array, NumpyOrDask
from napari_hdrtone.operators.base import Job, Operator
from napari_hdrtone.operators.calibration import Calibration
from napari_hdrtone.operators.edits import Edits
from napari_hdrtone.operators.pipeline import process_plane
from napari_hdrtone.operators.preview import Previewer, preview_factor
from napari_hdrtone.operators.registry import find_operator
from napari_hdrtone.plugin.layers.marks import LayerArray
from napari_hdrtone.stacks import mapping
from napari_hdrtone.stacks.even.stack import EvenedStack
from napari_hdrtone.stacks.options import Axes, Context, StackOptions
from napari_hdrtone.stacks.plan import GivenEdits, Plan, arranged_edits
from napari_hdrtone.stacks.sample import fitting_sample
from napari_hdrtone.stacks.stack import Index, Stack, as_stack

T = TypeVar("T")

_OVERVIEW_PIXELS = 1 << 22
_MINIATURE_PLANES, _MINIATURE_PIXELS = 4, 16_000
_MOVING_VOLUME, _RESTING_VOLUME = (24, 500_000), (96, 8_000_000)  # the most planes and voxels


def plane_axes(ndim: int) -> tuple[int, int]:
    """Return the axes of the rows and columns in a layer with `ndim` axes besides colour."""
    return ndim - 2, ndim - 1


def overview_stride(stack: Stack) -> int:
    """Return the step between the pixels that are read of a plane too large to load, or 1."""
    return math.ceil(math.sqrt(stack.pixels / _OVERVIEW_PIXELS)) if stack.is_tiled else 1


class Slicing(NamedTuple):
    """What the canvas shows of a layer: these `axes`, at `position` along the others."""

    axes: tuple[int, ...]
    position: tuple[int, ...]


class LayerPreview(NamedTuple):
    """Part of a result, with as many axes as the full result.

    `step` and `start` are its pixel size and first position along each axis, in pixels of the
    source.
    """

    image: Array
    recipe: Recipe
    step: Array
    start: Array
    diagnostics: dict[DiagnosticSpec, Array]  # points are in the whole result's coordinates


class Mapper:
    """Makes the results and previews of one layer.

    The `keywords` of its methods are those of `mapping.run`: the method's own parameters, or
    `like`.

    Parameters
    ----------
    task
        "tonemap", "enhance" or "expand".
    data
        The layer's pixels at full resolution, which may be lazy.
    options
        How to read the axes and the missing values.
    mask
        True at the pixels that hold data, or None for all of them.
    edits
        Brush strokes and a guidance map, for the methods that take them.
    """

    def __init__(
        self,
        task: str,
        data: LayerArray,
        options: StackOptions,
        mask: NumpyOrDask | None,
        edits: GivenEdits,
    ) -> None:
        self.stack = as_stack(data, options, mask)
        self._given_edits = edits
        self._task, self._data, self._mask = task, data, mask
        self._shape = self.stack.shape[: len(self.stack.shape) - self.stack.is_colour]
        self._cache: dict[str, tuple[object, object]] = {}
        self._lock = threading.RLock()  # quick and exact previews use the cache from two threads
        self._memos: dict[str, dict[str, Any]] = {}

    @property
    def is_one_plane(self) -> bool:
        """Whether the whole result is cheap enough to follow every change."""
        return self.stack.count == 1 and not self.stack.is_tiled

    def run(self, method: str, keywords: dict[str, Any], progress: Progress) -> Result:
        """Return the full result. A solver's solution is kept for the next run and for `learn`."""
        is_plain = self.is_one_plane and not self.stack.leading
        memo = self._memos.setdefault(method, {}) if is_plain else None
        more: dict[str, Any] = {**self._given_edits, "progress": progress}
        return mapping.run(self._task, self.stack, method, Context(memo), **more, **keywords)

    def learn(self, method: str, result: Result, progress: Progress) -> None:
        """Make later previews more accurate, using the run of `method` that gave `result`."""
        is_plain = not (is_frozen(result.recipe) or result.recipe["parameters"].get("even"))
        if (memo := self._memos.get(method)) is not None and is_plain:
            operator = find_operator(self._task, result.recipe["method"])
            with self._lock:
                whole = Slicing((0, 1), (0, 0))
                (previewer,), shape, _ = self._previewers(self.stack, whole, 1, progress)
                previewer.learn(operator, memo, preview_factor(operator, shape))

    def make(
        self,
        method: str,
        keywords: dict[str, Any],
        slicing: Slicing,
        at_rest: bool,
        names: Sequence[str],
        progress: Progress,
    ) -> LayerPreview:
        """Return a preview of the plane or volume on show.

        Parameters
        ----------
        method, keywords
            The method's name and its parameters.
        slicing
            The part of the layer that the canvas shows.
        at_rest
            Whether the controls have stopped moving. If so, the preview looks as the full result
            will. Otherwise it is small and quick.
        names
            The diagnostics to include. The preview of a volume has none.
        progress
            Reports the work, and can cancel it.
        """
        depth = self._shape[slicing.axes[0]] if len(slicing.axes) == 3 else 1
        most_planes, most_voxels = _RESTING_VOLUME if at_rest else _MOVING_VOLUME
        gap = math.ceil(depth / most_planes)
        with self._lock:
            stack, _ = self._prepared(method, keywords, progress.part(0, 0))
            previewers, shape, stride = self._previewers(stack, slicing, gap, progress)
            images, positions = [], self._positions(slicing, gap)
            for done, (previewer, position) in enumerate(zip(previewers, positions, strict=True)):
                part = progress.part(done / len(positions), (done + 1) / len(positions))
                operator, settings, shared = self._mapping(
                    method, keywords, position, at_rest, part
                )
                factor = 1 if at_rest and stride == 1 else preview_factor(operator, shape)
                if depth > 1:
                    factor = math.ceil(math.sqrt(math.prod(shape) * len(positions) / most_voxels))
                job = Job(part, self._edits(slicing, position, stride))
                if at_rest and factor == stride == 1:
                    cut = self._cut(stack, slicing, position)
                    plane, no_data = cut.plane((), part), cut.no_data_at(())
                    rendering = process_plane(operator, plane, settings, job, shared, no_data)
                else:
                    rendering = previewer.render(operator, settings, factor, job, shared)
                images.append(rendering.image)
            recipe = operator.declaration.recipe(rendering.calibration.settings)
            recipe["parameters"] |= stack.evening.as_parameters()
            preview = self._preview(images, recipe, slicing, gap, factor * stride)
            found = Diagnostics(operator.declaration.diagnostics, rendering.diagnostics)
            for spec in (found.specs[name] for name in names if name in found and depth == 1):
                preview.diagnostics[spec] = _with_all_axes(spec, found[spec.name], preview, slicing)
        return preview

    def _mapping(
        self, method: str, keywords: dict[str, Any], at: Index, at_rest: bool, progress: Progress
    ) -> tuple[Operator[Settings], Settings, Calibration | None]:
        """Return the operator, its settings, and any calibration that planes share."""
        stack, task, quiet = self.stack, self._task, progress.part(0, 0)
        group = stack.group_of(stack.index_at(at))
        key = method, keywords

        def exact() -> tuple[Operator[Settings], Calibration]:
            return mapping.calibrate(task, stack, method, at=at, progress=quiet, **keywords)

        if "like" in keywords:
            operator, calibration = self._cached(f"exact {group}", key, exact)
            return operator, calibration.settings, calibration
        seen, plan = self._prepared(method, keywords, quiet)
        settings = plan.settings_at(group)
        if stack.count == 1 or stack.axes.per_plane:
            return plan.operator, settings, None
        chosen = plan.operator.declaration.method
        is_exact = at_rest or plan.operator.previews_samples
        if is_exact or self._look_up(f"exact {group}", key) is not None:
            return plan.operator, settings, self._cached(f"exact {group}", key, exact)[1]
        miniature = self._cached(
            f"miniature {group}", _version(seen), lambda: self._miniature(seen, group, quiet)
        )
        rough = self._cached(
            f"rough {group}",
            key,
            lambda: mapping.calibrate(task, miniature, chosen, **settings.as_dict()),
        )
        return plan.operator, settings, rough[1]

    def _prepared(
        self, method: str, keywords: dict[str, Any], progress: Progress
    ) -> tuple[Stack, Plan]:
        """Return the stack to be mapped, evened out if the keywords say so, and its plan."""
        make = partial(mapping.prepare, self._task, self.stack, method, progress, **keywords)
        return self._cached("plan", (method, keywords), make)

    def _miniature(self, stack: Stack, group: Index, progress: Progress) -> Stack:
        """Return a few reduced planes of a group, to which a rough mapping is quickly fitted."""
        indices = fitting_sample(stack, group, progress).indices
        ranks = np.unique(np.linspace(0, len(indices) - 1, _MINIATURE_PLANES).round().astype(int))
        stride = math.ceil(math.sqrt(stack.pixels / _MINIATURE_PIXELS))
        planes = np.stack([stack.plane(indices[rank], progress, stride) for rank in ranks])
        masks = [stack.no_data_at(indices[rank], stride).mask for rank in ranks]
        mask = None if self._mask is None else np.array(masks)
        return Stack(planes, Axes(stack.is_colour), mask, stack.no_data.values)

    def _positions(self, slicing: Slicing, gap: int) -> list[Index]:
        """Return a position in each plane to be shown: one plane, or every `gap`th of a volume."""
        if len(slicing.axes) == 2:
            return [slicing.position]
        axis, position = slicing.axes[0], slicing.position
        return [
            (*position[:axis], i, *position[axis + 1 :]) for i in range(0, self._shape[axis], gap)
        ]

    def _cut(self, stack: Stack, slicing: Slicing, position: Index) -> Stack:
        """Return the plane through `position` along the last two axes on show."""
        where = tuple(slice(None) if a in slicing.axes[-2:] else i for a, i in enumerate(position))
        if not isinstance(stack, EvenedStack):
            plane = (as_dask(self._data, stack.axes.rgb) if stack.is_lazy else self._data)[where]
        elif slicing.axes[-2:] == plane_axes(len(self._shape)):
            plane = stack.array[stack.index_at(position)]
        else:
            plane = self._cached("evened", stack.key, stack.whole)[where]
        mask = None if self._mask is None else np.broadcast_to(self._mask, self._shape)[where]
        return Stack(plane, Axes(stack.is_colour), mask, stack.no_data.values)

    def _previewers(
        self, stack: Stack, slicing: Slicing, gap: int, progress: Progress
    ) -> tuple[list[Previewer], tuple[int, ...], int]:
        """Return a previewer for each plane on show, their shape, and their reading stride."""

        def make() -> tuple[list[Previewer], tuple[int, ...], int]:
            cuts = [
                self._cut(stack, slicing, position) for position in self._positions(slicing, gap)
            ]
            stride = overview_stride(cuts[0])
            if len(cuts) > 1:  # a volume must fit in memory
                voxels = cuts[0].pixels * len(cuts)
                stride = max(1, int(math.sqrt(voxels / _RESTING_VOLUME[1])))
            planes = [cut.plane((), progress.part(0, 0), stride) for cut in cuts]
            no_data = (cut.no_data_at((), stride) for cut in cuts)
            return list(map(Previewer, planes, no_data)), planes[0].shape[:2], stride

        return self._cached(f"previewers {gap}", (slicing, _version(stack)), make)

    def _edits(self, slicing: Slicing, at: Index, stride: int) -> Edits:
        """Return the edits of the plane at `at`. They mean nothing in a cut across the planes."""
        if not self._given_edits or slicing.axes[-2:] != plane_axes(len(self._shape)):
            return Edits()
        index, every = self.stack.index_at(at), slice(None, None, stride)

        def read() -> Edits:
            return arranged_edits(self._given_edits, self.stack).cut(index, every, every)

        return self._cached("edits", (index, stride), read)

    def _preview(
        self, images: list[Array], recipe: Recipe, slicing: Slicing, gap: int, factor: int
    ) -> LayerPreview:
        shown = list(slicing.axes)
        step, start = np.ones(len(self._shape)), np.array(slicing.position, float)
        step[shown], start[shown] = gap, 0
        # A coarse pixel's centre lies in the middle of the block that it covers.
        step[shown[-2:]], start[shown[-2:]] = factor, (factor - 1) / 2
        block = np.stack(images) if len(shown) == 3 else images[0]
        others = [axis for axis in range(len(self._shape)) if axis not in shown]
        return LayerPreview(np.expand_dims(block, others), recipe, step, start, {})

    def _look_up(self, name: str, key: object) -> object:
        kept = self._cache.get(name)
        return kept[1] if kept is not None and kept[0] == key else None

    def _cached(self, name: str, key: object, make: Callable[[], T]) -> T:
        """Return the value cached under `name` if its `key` is unchanged, or else make it anew."""
        with self._lock:
            if (value := self._look_up(name, key)) is None:
                value = make()
                self._cache[name] = key, value
            return cast(T, value)


def _version(stack: Stack) -> object:
    """Return a value that is equal for two stacks of one source if their pixels are equal."""
    return stack.key if isinstance(stack, EvenedStack) else None


def _with_all_axes(
    spec: DiagnosticSpec, data: Array, preview: LayerPreview, slicing: Slicing
) -> Array:
    """Return a plane's diagnostic with the axes and coordinates of the full result."""
    shown = list(slicing.axes[-2:])
    if spec.kind == "points":
        positions = np.tile(preview.start, (len(data), 1))
        positions[:, shown] += data[:, :2] * preview.step[shown]
        return np.hstack([positions, data[:, 2:]])
    others = [axis for axis in range(len(preview.step)) if axis not in shown]
    return data if spec.kind == "curve" else np.expand_dims(data, others)
