"""Describe a mapping or a whole figure in one plain paragraph."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from napari_hdrtone._version import __version__
from napari_hdrtone.core.colours import is_tint
from napari_hdrtone.figures.choices import PROJECTIONS
from napari_hdrtone.figures.contents import Contents, SampleView
from napari_hdrtone.figures.mappings import ChannelMapping
from napari_hdrtone.figures.scales import scale_bar, step_along
from napari_hdrtone.stacks.even.settings import axis_name

_COLOUR_NAMES = {
    (1, 0, 0): "red",
    (0, 1, 0): "green",
    (0, 0, 1): "blue",
    (0, 1, 1): "cyan",
    (1, 0, 1): "magenta",
    (1, 1, 0): "yellow",
    (1, 1, 1): "grey",
    (1, 0.5, 0): "orange",
    (0.5, 0, 1): "violet",
    (0, 0.5, 1): "azure",
    (0.5, 1, 0): "yellowish green",
    (0, 1, 0.5): "bluish green",
    (1, 0, 0.5): "pink",
}


def printable(text: str) -> str:
    """Replace line breaks and control characters, which no label or SVG file can hold."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def mapping_caption(
    mappings: Mapping[str, Sequence[ChannelMapping]], channel_names: Sequence[str], unit: str = ""
) -> str:
    """Describe how results were made, from each sample's name and the mappings of its channels."""
    every = [each for own in mappings.values() for each in own]
    recipe = every[0].recipe
    if _is_evening(recipe):
        return f"Brightness was evened out {_describe_gain([recipe], '')}. {_credit(every)}"
    reasons = [each.why_no_bar for each in every if each.recipe["task"] == "tonemap"]
    return _paragraph(_mapping_sentences(mappings, channel_names, unit, reasons))


def figure_caption(contents: Contents, is_drawn: bool = True) -> str:
    """Describe what a figure shows and how it was mapped.

    With `is_drawn=False` the colours, bars and insets are left out, and so is the choice of
    planes unless they are projected. That suits a methods section.
    """
    samples, views = contents.samples, [own[0] for own in contents.views]
    mappings = {sample.name: [each.mapping for each in sample.channels] for sample in samples}
    reasons = [
        contents.why_no_bar(view, channel) if is_drawn else channel.mapping.why_no_bar
        for view in views
        for channel in view.sample.channels
    ]
    letters, channel_axis = samples[0].geometry.axes, samples[0].channels[0].axis
    if channel_axis is not None:
        letters = f"{letters[:channel_axis]}C{letters[channel_axis:]}"
    sentences = []
    if is_drawn or contents.choices.projection:
        planes = {view.sample.name: _planes(view, contents.choices.projection) for view in views}
        if any(planes.values()):
            sentences.append(f"Each image is {_by_sample(planes, 'a single plane')}.")
    if is_drawn:
        sentences += _colour_sentences(contents)
    if earlier := [each.source_recipe for each in samples if _is_evening(each.source_recipe)]:
        subject = "The data" if len(earlier) == len(samples) else "The data of some samples"
        sentences.append(f"{subject} had been evened out {_describe_gain(earlier, letters)}.")
    names, unit = contents.channel_names, samples[0].unit
    *middle, last = _mapping_sentences(mappings, names, unit, reasons, letters)
    sentences += middle
    if is_drawn:
        if not all(reasons):
            sentences.append("Colour bars give the data's values and follow the display curve.")
        sentences += _annotation_sentences(contents, views)
    return _paragraph([*sentences, last])


def _is_evening(recipe: Mapping[str, object]) -> bool:
    return recipe.get("task") == "even_out"


def _paragraph(sentences: Iterable[str]) -> str:
    return printable(" ".join(sentences))


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _by_sample(phrases: Mapping[str, str], otherwise: str) -> str:
    """Join each sample's phrase. The samples are named only if their phrases differ."""
    names: dict[str, list[str]] = {}
    for name, phrase in phrases.items():
        names.setdefault(phrase or otherwise, []).append(name)
    if len(names) == 1:
        return next(iter(names))
    return _listed([f"{phrase} ({', '.join(own)})" for phrase, own in names.items()])


def _planes(view: SampleView, projection: str | None) -> str:
    """Return a phrase such as "plane 3 of 5", or "" if the sample has only one plane."""
    geometry, phrases = view.sample.geometry, []
    for axis, (part, length) in enumerate(zip(view.index, view.sample.layout.leading, strict=True)):
        noun = "frame" if geometry.axes[axis] == "T" else "plane"
        if length == 1 or axis == view.time_axis:
            continue
        if not isinstance(part, slice):
            phrases.append(f"{noun} {part + 1} of {length}")
            continue
        span = f"{noun}s {part.start + 1} to {part.stop} of {length}"
        if part.stop - part.start == length:
            span = f"{length} {noun}s"
        step = step_along(geometry, axis)
        spacing = f", {step} apart" if step else ""
        phrases.append(f"a {PROJECTIONS[str(projection)]} projection of {span}{spacing}")
    return " in ".join(reversed(phrases))


def _mapping_sentences(
    mappings: Mapping[str, Sequence[ChannelMapping]],
    channel_names: Sequence[str],
    unit: str,
    reasons: Sequence[str | None],
    letters: str = "",
) -> Iterator[str]:
    """Yield the curves, the sharing, any evening, the reasons for no bar, and last the credit.

    `letters` name the axes of the results, if they are known.
    """
    every = [mapping for own in mappings.values() for mapping in own]
    unshared = []
    for index, name in enumerate(channel_names):
        first, *others = (own[index] for own in mappings.values())
        phrases = {"": first.describe()}
        if not all(first.is_same(other) for other in others):
            unshared.append(name)
            phrases = {sample: own[index].describe() for sample, own in mappings.items()}
        verb = "mapped" if first.recipe["task"] == "tonemap" else "processed"
        subject = "The images were" if others else "The image was"
        if name:
            subject = f"For {name}, the values were"
        yield f"{subject} {verb} with {_by_sample(phrases, '')}."
    if any(mapping.recipe["method"] == "stretch" and mapping.bar for mapping in every):
        values = f"Levels are in {unit}, and values" if unit else "Values"
        yield f"{values} outside each range are clipped."
    if ignored := sorted({value for mapping in every for value in mapping.ignored}):
        listed = " or ".join(f"{value:.10g}" for value in ignored)
        yield f"Pixels with the value {listed} hold no data, and are shown at the lowest level."
    if len(mappings) > 1:
        yield _sharing_sentence(unshared, channel_names, every)
    if evened := [mapping for mapping in every if mapping.evening]:
        amounts = _listed([f"{amount:g}" for amount in sorted({each.evening for each in evened})])
        gain = _describe_gain([each.recipe for each in evened], letters)
        yield f"Before mapping, brightness was evened out {gain} (amount {amounts})."
    for reason in dict.fromkeys(filter(None, reasons)):
        extent = "" if all(reasons) else " for some images"
        yield f"There is no colour bar of the data's values{extent}, because {reason}."
    yield _credit(every)


def _describe_gain(recipes: Sequence[Mapping[str, Any]], letters: str) -> str:
    """Return a phrase such as "along depth with a smooth gain that varies by a factor of 3"."""
    notes = [recipe.get("notes", {}) for recipe in recipes]
    axes = sorted({axis for each in notes for axis in each.get("evened_axes", ())})
    names = [axis_name(letters, axis) for axis in axes]
    along = f"along {_listed(names)} " if names else ""
    largest = max(each.get("even_range") or 0 for each in notes)
    size = f" that varies by a factor of {largest:.3g}" if largest else ""
    return f"{along}with a smooth gain{size}"


def _sharing_sentence(
    unshared: Sequence[str], channel_names: Sequence[str], every: Sequence[ChannelMapping]
) -> str:
    if len(unshared) == len(channel_names):
        return "The samples do not share a mapping, so their brightness cannot be compared."
    if unshared:
        return (
            f"The samples do not share the mapping of {_listed(unshared)}, so brightness can be "
            "compared only in the other channels."
        )
    shared = "one mapping for each channel" if len(channel_names) > 1 else "one mapping"
    if any(mapping.why_no_bar for mapping in every):
        return f"All samples share {shared}, but intensities cannot be read from the images."
    return f"All samples share {shared}, so their brightness can be compared."


def _credit(mappings: Sequence[ChannelMapping]) -> str:
    methods: dict[str, None] = {}
    for mapping in mappings:
        papers = mapping.declaration.references if mapping.declaration else ()
        cited = "; ".join(paper.rstrip(".") for paper in papers)
        phrase = f'"{mapping.recipe["method"]}"'
        if cited:
            phrase += f" ({cited})"
        methods[phrase] = None
    releases = dict.fromkeys(str(each.recipe.get("release", __version__)) for each in mappings)
    noun = "method" if len(methods) == 1 else "methods"
    return (
        f"Images were processed with napari-hdrtone {_listed(list(releases))}, using the {noun} "
        f"{_listed(list(methods))}."
    )


def _colour_sentences(contents: Contents) -> Iterator[str]:
    if contents.samples[0].layout.is_colour:
        return
    tables = map(contents.panel_table, range(len(contents.tables)))
    if any(np.allclose(table[[0, -1]], [[1], [0]], atol=0.01) for table in tables):
        yield "Grey images are inverted, so higher values are darker."
    if len(contents.tables) == 1:
        return
    phrases = []
    for name, colour, table in zip(
        contents.channel_names, contents.colours, contents.tables, strict=True
    ):
        if is_tint(table):
            hue = table[-1] / max(table[-1].max(), 1e-6)
            nearest = min(_COLOUR_NAMES, key=lambda each: float(np.linalg.norm(hue - each)))
            phrases.append(f"{name} in {_COLOUR_NAMES[nearest]}")
        elif isinstance(colour, str):
            phrases.append(f"{name} in the colormap {colour}")
        else:
            phrases.append(f"{name} in its own colormap")
    yield f"The composite shows {_listed(phrases)}."


def _annotation_sentences(contents: Contents, views: Sequence[SampleView]) -> Iterator[str]:
    if any(view.time_axis is not None and view.sample.time_step for view in views):
        yield "Times are counted from the first frame."
    if any(view.inset for view in views):
        yield "Insets enlarge the boxed regions."
    if any(view.labels is not None for view in views):
        yield "Outlines mark the labelled regions."
    for name in contents.choices.diagnostic_names:
        spec = contents.diagnostic(name)
        yield f'"{spec.title}" shows {spec.help[:1].lower()}{spec.help[1:]}'
        if spec.kind == "labels" and not (spec.colour or spec.outline):
            yield "Label 1 is shown in blue, and label 2 in orange."
    if (side := max(view.binning for view in views)) > 1:
        yield f"Large images are reduced by averaging blocks of {side} by {side} pixels."
    bars, inset_bars = {}, {}
    for view in views:
        name, pixel = view.sample.name, view.sample.pixel_width
        if pixel is not None:
            bars[name] = scale_bar(pixel, view.sample.layout.width).label
        if pixel is not None and view.inset is not None:
            inset_bars[name] = scale_bar(pixel, view.inset[1].stop - view.inset[1].start).label
    if bars:
        insets = f", and those in the insets {_by_sample(inset_bars, '')}" if inset_bars else ""
        yield f"Scale bars are {_by_sample(bars, '')} long{insets}."
