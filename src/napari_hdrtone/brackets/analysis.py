"""Find a bracket's intensity mappings and motion, before `fuse` or `merge` combines it.

The frames are visited one at a time. Only each frame's curves and a one-bit mask are kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress

import numpy as np

from napari_hdrtone._jit.threads import parallel_map
from napari_hdrtone.brackets.coarse import repeated
from napari_hdrtone.brackets.declarations import MotionSettings
from napari_hdrtone.brackets.frames.bracket import Bracket, Frame
from napari_hdrtone.brackets.frames.ordering import ExposureOrder
from napari_hdrtone.brackets.motion.comparison import BRIGHT, Comparison
from napari_hdrtone.brackets.motion.detection import (
    find_motion,
    fit_mapping,
    segment,
    static_pixels,
    weighted_variance,
)
from napari_hdrtone.brackets.motion.intensity_mapping import LEVELS, SHOULDER, IntensityMapping
from napari_hdrtone.brackets.motion.samples import SampledFrame, Sampler
from napari_hdrtone.brackets.poses import Alignment
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import DiagnosticSource
from napari_hdrtone.numerics.arrays import Array


@dataclass(frozen=True)
class _Neighbour:
    """The previous frame in exposure, with its `still` parts and the pixels that `moved`."""

    still: SampledFrame
    moved: Array


@dataclass
class BracketAnalysis:
    """An aligned bracket's intensity mappings and motion. Call `compare` to find them.

    Attributes
    ----------
    painted
        A mask of shape (K, H, W), which is used in place of the motion found.
    wrap
        Whether the left and right edges are joined.
    notes
        The findings, for the recipe.
    from_reference, from_neighbour
        By frame, the mapping to its values from the reference, and from the frame that is one step
        nearer to the reference in exposure.
    """

    bracket: Bracket
    order: ExposureOrder
    settings: MotionSettings
    alignment: Alignment
    painted: Array | None = None
    wrap: bool = False
    notes: dict[str, object] = field(init=False)
    from_reference: dict[int, IntensityMapping] = field(default_factory=dict)
    from_neighbour: dict[int, IntensityMapping] = field(default_factory=dict)
    _packed_motion: dict[int, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.notes = {"dark_to_bright": self.order.by_brightness, **self.alignment.notes}
        self._sampler = Sampler(self.bracket.shape, self.settings, self.wrap)
        if self.painted is not None:
            self.notes["motion"] = "painted"

    @property
    def has_motion(self) -> bool:
        """Whether motion is handled at all, either by detection or by a painted mask."""
        return self.settings.deghost or self.painted is not None

    def compare(self, progress: Progress) -> None:
        """Fit each frame's mappings and find its motion.

        The frames darker than the reference and those brighter than it are handled in parallel.
        """
        static = static_pixels(self._variance()) if self.settings.mapping == "quartic" else None
        reference = self._sample(self.order.reference)
        chains = [self._walk(chain, reference, static) for chain in self.order.chains() if chain]
        while chains:
            progress(len(self.from_reference) / len(self.bracket), "Looking for motion")
            chains = list(compress(chains, parallel_map(next, chains)))

    def _walk(
        self, chain: list[int], reference: SampledFrame, static: Array | None
    ) -> Iterator[bool]:
        """Compare one frame at each step, and yield whether more frames follow."""
        neighbour = None
        for index in chain:
            neighbour = self._compare_frame(index, reference, neighbour, static)
            yield index != chain[-1]

    def _compare_frame(
        self,
        index: int,
        reference: SampledFrame,
        neighbour: _Neighbour | None,
        static: Array | None,
    ) -> _Neighbour:
        """Fit a frame's mappings and find its motion.

        Its neighbour in exposure shows highlights or shadows that the reference has lost. So the
        frame has also moved where it differs from a still part of the neighbour, and where it
        matches a part of the neighbour that has moved.
        """
        settings = self.settings
        frame = self._sample(index)
        fit = partial(fit_mapping, target=frame, tolerance=settings.tolerance, static=static)
        mapping = fit(reference)
        step = mapping if neighbour is None else fit(neighbour.still)
        self.from_reference[index] = mapping
        self.from_neighbour[index] = step
        if not settings.deghost:
            return _Neighbour(frame, np.zeros_like(frame.known))
        rank = self.order.by_brightness.index
        is_darker = rank(index) < rank(self.order.reference)
        against = partial(Comparison, frame, is_darker=is_darker, settings=settings)
        comparisons = [against(reference, mapping)]
        inherited = None
        if neighbour is not None and settings.neighbours:
            # Glare spoils the reference's highlights, so a still neighbour decides there.
            trusted = reference.without(neighbour.still.known & (reference.top >= BRIGHT))
            comparisons = [against(trusted, mapping), against(neighbour.still, step)]
            differs = against(replace(neighbour.still, known=neighbour.moved), step).differs(1)
            inherited = neighbour.moved & frame.known & ~differs
        moving, moved = find_motion(comparisons, inherited, settings, self.wrap)
        if (mismatch := self.alignment.mismatches.get(index)) is not None:
            # Detail that is out of line would be blurred, so the reference has to supply it.
            can_supply = reference.top < SHOULDER
            moving = moving | (repeated(mismatch, moving.shape) & can_supply)
        self._packed_motion[index] = np.packbits(moving, axis=1)
        return _Neighbour(frame.without(moving), moved)

    def load(self, index: int, encode: bool = True) -> Frame:
        """Load a whole frame, aligned. Linear data is sRGB-encoded unless `encode` is off."""
        return self.bracket.load(index, self.alignment.warps[index], encode=encode)

    def moving(self, index: int) -> Array | None:
        """Return an (H, W) mask of where a frame moved, or None if it moved nowhere."""
        if index == self.order.reference:
            return None
        if self.painted is not None:
            # Paint on the reference's own plane holds for every frame.
            mask: Array = (self.painted[index] > 0) | (self.painted[self.order.reference] > 0)
            return mask if mask.any() else None
        packed = self._packed_motion.get(index)
        if packed is None or not packed.any():
            return None
        return self._enlarge(np.unpackbits(packed, axis=1, count=self._sampler.shape[1]) > 0)

    def diagnostics(self) -> dict[str, DiagnosticSource]:
        """Return, by name, the functions that compute the diagnostics of alignment and motion."""
        sources: dict[str, DiagnosticSource] = {
            "variance": lambda: self._enlarge(self._variance()),
            "motion": self._motion_planes,
            **self.alignment.diagnostics,
        }
        if self.has_motion:
            sources |= {"superpixels": self._superpixel_planes, "mapping": self._mapping_curves}
        return sources

    def _variance(self) -> Array:
        frames = map(self._load_sample, self.order.by_brightness)
        return self._sampler.kept.take(weighted_variance(frames))

    def _load_sample(self, index: int) -> Frame:
        return self.bracket.load(index, self.alignment.warps[index], self._sampler.grid)

    def _sample(self, index: int) -> SampledFrame:
        return self._sampler(self._load_sample(index))

    def _enlarge(self, plane: Array) -> Array:
        return repeated(plane, self.bracket.shape)

    def _motion_planes(self) -> Array:
        planes = np.zeros((len(self.bracket), *self.bracket.shape), np.uint8)
        for index in range(len(planes)):
            if (moving := self.moving(index)) is not None:
                planes[index] = moving
        return planes

    def _superpixel_planes(self) -> Array:
        planes = np.zeros((len(self.bracket), *self.bracket.shape), np.uint16)
        reference = self._sample(self.order.reference)
        for index in self.from_reference:
            planes[index] = self._enlarge(
                segment(reference, self._sample(index), self.settings) + 1
            )
        return planes

    def _mapping_curves(self) -> Array:
        """Return the diagnostic `mapping`, with the axes frame, channel, level and column."""
        levels = np.tile(LEVELS, (self.bracket.channels, 1))
        curves = []
        for index in range(len(self.bracket)):
            mapping = self.from_reference.get(index, IntensityMapping(levels, levels))
            columns = [
                levels,
                mapping.curve,
                *mapping.band(self.settings.tolerance, self.settings.band),
            ]
            curves.append(np.stack(columns, axis=-1).clip(0, 255) / 255)
        return np.array(curves, np.float32)
