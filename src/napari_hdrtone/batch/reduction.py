"""Reduce a mapped stack to what is saved: a maximum projection, and a composite of channels."""

from dataclasses import dataclass, replace
from typing import Any

from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.order import Order
from napari_hdrtone.batch.saving import Product
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.layout import layout_of
from napari_hdrtone.io import Picture
from napari_hdrtone.numerics.arrays import NumpyOrDask
from napari_hdrtone.stacks.composite import composite


@dataclass(frozen=True)
class AxisReduction:
    """What is done to a result of `shape` before it is saved. Axes are counted from 0.

    Attributes
    ----------
    projected
        The axes along which the maximum is taken.
    blends
        Whether the channels are blended into one RGB picture.
    colours
        The user's colours for those channels, if any.
    """

    shape: tuple[int, ...]
    rgb: bool | None
    channel_axis: int | None
    projected: tuple[int, ...]
    blends: bool
    colours: tuple[str, ...]

    @classmethod
    def of(
        cls, order: Order, item: Item, picture: Picture, keywords: dict[str, Any]
    ) -> "AxisReduction":
        """Return the reduction that was ordered. Channels that the format cannot keep are blended.

        Parameters
        ----------
        order, item
            What the user asked for, and the output, whose format limits the axes.
        picture, keywords
            The input, and what `keywords_for` returned for it.
        """
        shape = picture.pixels.shape
        rgb, axis = keywords["rgb"], keywords.get("channel_axis")
        axis = axis % len(shape) if axis is not None and -len(shape) <= axis < len(shape) else None
        count = 1 if axis is None else shape[axis]
        is_forced = count > 1 and item.holds != "stack" and order.task != "expand"
        blends = not rgb and (order.composite or is_forced)
        if order.colours and len(order.colours) != (0 if rgb else count):
            found = "The picture is in colour already" if rgb else f"There are {count} channels"
            raise ArgumentError(
                f"{found} and {len(order.colours)} colours are given; give one for each grey "
                "channel."
            )
        projected: list[int] = []
        if order.max_projection:
            others = [each for each in range(len(shape)) if each != axis]
            leading = layout_of(tuple(shape[each] for each in others), rgb).leading
            letters = picture.geometry.axes if picture.geometry else ""
            projected = [letters.index("Z")] if "Z" in letters else others[: len(leading)]
            if item.holds == "frames" and leading:
                time = letters.index("T") if "T" in letters else others[0]
                projected = [each for each in projected if each != time]
        if order.gain_map and (blends or projected):
            raise ArgumentError(
                "A composite or a projection has no scene for a gain map; leave the gain map out."
            )
        return cls(
            shape,
            rgb,
            axis,
            tuple(each for each in projected if each != axis),
            blends,
            order.colours,
        )

    @property
    def saved(self) -> tuple[tuple[int, ...], bool | None]:
        """The shape that is left, and whether its last axis is colour."""
        shape = tuple(self.shape[axis] for axis in self._kept)
        return ((*shape, 3), True) if self.blends else (shape, self.rgb)

    def apply(self, product: Product) -> Product:
        """Return the product with its image projected and blended, and its geometry to match."""
        if not (self.projected or self.blends):
            return product
        image, geometry = product.result.image, product.source.geometry
        if self.projected:
            image = image.max(axis=self.projected)
        if self.blends:
            image = self._blend(image, [c.colour for c in geometry.channels] if geometry else [])
        if geometry is not None:
            geometry = geometry.select([axis for axis in self._kept if axis < len(geometry.axes)])
            geometry = replace(geometry, channels=()) if self.blends else geometry
        return replace(
            product,
            result=replace(product.result, image=image),
            source=replace(product.source, geometry=geometry),
            rgb=self.saved[1],
        )

    @property
    def _kept(self) -> list[int]:
        removed = (*self.projected, self.channel_axis if self.blends else None)
        return [axis for axis in range(len(self.shape)) if axis not in removed]

    def _blend(self, image: NumpyOrDask, own: list[str]) -> NumpyOrDask:
        axis = self.channel_axis
        count = 1 if axis is None else self.shape[axis]
        has_own_colours = len(own) == count and all(own)
        colours = self.colours or (own if has_own_colours else None)
        if axis is None:
            return composite([image], colours)
        removed_before = sum(each < axis for each in self.projected)
        return composite(image, colours, channel_axis=axis - removed_before)
