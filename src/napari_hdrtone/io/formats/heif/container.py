"""Parse and pack a HEIF container, whose items are pictures, their tiles and their metadata."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from napari_hdrtone.io.formats.boxes import Fields, box, boxes

_VERSION_0, _VERSION_2 = bytes(4), b"\2\0\0\0"
_IN_THE_FILE, _IN_THE_HEADER = 0, 1


class Property(NamedTuple):
    """A box that describes an item. A reader must understand one that `is_essential`."""

    kind: bytes
    data: bytes
    is_essential: bool = False


@dataclass
class HeifItem:
    """A picture, a tile or a block of metadata.

    `references` lists, for each kind of reference, the numbers of the items that this one is made
    of or belongs to.
    """

    kind: bytes
    data: bytes = b""
    content_type: bytes = b""
    properties: list[Property] = field(default_factory=list)
    references: dict[bytes, list[int]] = field(default_factory=dict)

    def find(self, kind: bytes, start: bytes = b"") -> bytes | None:
        """Return the data after `start` of the first such property that begins with it."""
        matches = (p.data for p in self.properties if p.kind == kind and p.data.startswith(start))
        return next((data[len(start) :] for data in matches), None)


@dataclass
class Container:
    """A file's brands, its items by number, and the number of its main picture."""

    brands: bytes
    primary: int
    items: dict[int, HeifItem]

    def attached(self, kind: bytes, owner: int) -> dict[int, HeifItem]:
        """Return the items that have a reference of this kind to the item `owner`."""
        return {n: item for n, item in self.items.items() if owner in item.references.get(kind, ())}


def parse(content: bytes) -> Container | None:
    """Parse a file's bytes. Return None if it has no items, as a film may not."""
    top = boxes(content)
    brands = next(top)[1]
    # Phones append data of their own, so the boxes after the header are not parsed.
    meta = next((data for kind, data in top if kind == b"meta"), None)
    if meta is None:
        return None
    parts = dict(boxes(meta[4:]))
    if not {b"pitm", b"iinf", b"iloc", b"iprp"} <= parts.keys():
        raise ValueError("its list of pictures is incomplete")
    items = dict(_items(parts[b"iinf"]))
    _add_data(
        items, parts[b"iloc"], {_IN_THE_FILE: content, _IN_THE_HEADER: parts.get(b"idat", b"")}
    )
    _add_properties(items, parts[b"iprp"])
    _add_references(items, parts.get(b"iref", _VERSION_0))
    primary = int.from_bytes(parts[b"pitm"][4:])
    _listed(items, primary)
    return Container(brands, primary, items)


def _open(data: bytes) -> tuple[Fields, int, int]:
    """Return the fields of a box after its version and flags, and then those two numbers."""
    fields = Fields(data)
    return fields, fields.number(1), fields.number(3)


def _listed(items: dict[int, HeifItem], number: int) -> HeifItem:
    """Return the item with this number, which the file must have."""
    if number not in items:
        raise ValueError("it refers to a part that it does not have")
    return items[number]


def _items(data: bytes) -> Iterator[tuple[int, HeifItem]]:
    """Yield the number of each item in an iinf box, and the item without its data."""
    fields, version, _ = _open(data)
    fields.take(4 if version else 2)
    for _, entry in boxes(fields.rest()):
        fields, version, _ = _open(entry)
        number, _, kind = fields.number(4 if version > 2 else 2), fields.take(2), fields.take(4)
        _, content_type, *_ = (fields.rest() + b"\0").split(b"\0")
        yield number, HeifItem(kind, content_type=content_type)


def _add_data(items: dict[int, HeifItem], data: bytes, stores: dict[int, bytes]) -> None:
    """Give the items their data, from the byte ranges that an iloc box lists."""
    fields, version, _ = _open(data)
    offset_size, length_size = divmod(fields.number(1), 16)
    base_size, index_size = divmod(fields.number(1), 16)
    number_size = 4 if version == 2 else 2
    room = 4 * len(stores[_IN_THE_FILE])  # items may share data, but not without end
    for _ in range(fields.number(number_size)):
        item = _listed(items, fields.number(number_size))
        store = stores.get(fields.number(2) & 15 if version else _IN_THE_FILE, b"")
        _, base = fields.take(2), fields.number(base_size)
        pieces = []
        for _ in range(fields.number(2)):
            fields.take(index_size if version else 0)
            start = base + fields.number(offset_size)
            length = fields.number(length_size) or len(store) - start
            room -= length
            if length <= 0 or start + length > len(store) or room < 0:
                raise ValueError("its pictures reach beyond its end")
            pieces.append(store[start : start + length])
        item.data = b"".join(pieces)


def _add_properties(items: dict[int, HeifItem], data: bytes) -> None:
    """Give the items the properties that an iprp box assigns to them."""
    parts = list(boxes(data))
    pool = list(boxes(dict(parts).get(b"ipco", b"")))
    for fields, version, flags in (_open(part) for kind, part in parts if kind == b"ipma"):
        size = 2 if flags & 1 else 1
        for _ in range(fields.number(4)):
            item = _listed(items, fields.number(4 if version else 2))
            for _ in range(fields.number(1)):
                is_essential, index = divmod(fields.number(size), 1 << 8 * size - 1)
                if index > len(pool):
                    raise ValueError("it refers to a property that it does not have")
                if index:
                    item.properties.append(Property(*pool[index - 1], bool(is_essential)))


def _add_references(items: dict[int, HeifItem], data: bytes) -> None:
    """Give the items the references that an iref box lists."""
    fields, version, _ = _open(data)
    size = 4 if version else 2
    for kind, entry in boxes(fields.rest()):
        link = Fields(entry)
        origin = link.number(size)
        targets = [link.number(size) for _ in range(link.number(2))]
        if origin in items:  # editors drop items and leave their references
            items[origin].references.setdefault(kind, []).extend(n for n in targets if n in items)


def pack(container: Container) -> bytes:
    """Return the bytes of a file with these items, numbered anew from 1.

    References to items that are absent are left out.
    """
    numbers = {old: new for new, old in enumerate(container.items, 1)}
    items = list(container.items.values())
    links = [
        box(kind, struct.pack(f">{2 + len(targets)}H", number, len(targets), *targets))
        for number, item in enumerate(items, 1)
        for kind, listed in item.references.items()
        if (targets := [numbers[old] for old in listed if old in numbers])
    ]

    def header(data_start: int) -> bytes:
        return box(b"ftyp", container.brands) + box(
            b"meta",
            _VERSION_0,
            box(b"hdlr", bytes(8), b"pict", bytes(13)),
            box(b"pitm", _VERSION_0, numbers[container.primary].to_bytes(2)),
            _pack_locations(items, data_start),
            _pack_kinds(items),
            box(b"iref", _VERSION_0, *links) if links else b"",
            _pack_properties(items),
        )

    return header(len(header(0)) + 8) + box(b"mdat", *(item.data for item in items))


def _pack_locations(items: list[HeifItem], at: int) -> bytes:
    """Return the iloc box for items whose data follow one another from the byte offset `at`."""
    rows = []
    for number, item in enumerate(items, 1):
        extent = struct.pack(">HII", 1, at, len(item.data)) if item.data else bytes(2)
        rows.append(struct.pack(">Hxx", number) + extent)
        at += len(item.data)
    return box(b"iloc", _VERSION_0, b"\x44\0", len(items).to_bytes(2), *rows)


def _pack_kinds(items: list[HeifItem]) -> bytes:
    """Return the iinf box, which lists the items and their kinds."""
    entries = []
    for number, item in enumerate(items, 1):
        content_type = item.content_type + b"\0" if item.kind == b"mime" else b""
        fields = struct.pack(">Hxx4sx", number, item.kind)
        entries.append(box(b"infe", _VERSION_2, fields, content_type))
    return box(b"iinf", _VERSION_0, len(items).to_bytes(2), *entries)


def _pack_properties(items: list[HeifItem]) -> bytes:
    """Return the iprp box, which stores each distinct property once."""
    pool: dict[bytes, int] = {}
    rows = []
    for number, item in enumerate(items, 1):
        marks = [
            each.is_essential << 15 | pool.setdefault(box(each.kind, each.data), len(pool) + 1)
            for each in item.properties
        ]
        if marks:
            rows.append(struct.pack(f">HB{len(marks)}H", number, len(marks), *marks))
    wide_marks = (1).to_bytes(4)
    return box(b"iprp", box(b"ipco", *pool), box(b"ipma", wide_marks, len(rows).to_bytes(4), *rows))
