"""XMP packets."""

from collections.abc import Mapping
from html import escape

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"


def xmp_values(packet: bytes | None, namespace: str) -> dict[str, str]:
    """A namespace's attributes and elements, with "; " between a list's items; none if broken."""
    if not packet or namespace.encode() not in packet:
        return {}
    from xml.etree import ElementTree

    try:
        root = ElementTree.fromstring(packet.strip(b"\0 \r\n"))
    except (ElementTree.ParseError, LookupError, ValueError):
        return {}
    texts: dict[str, str] = {}
    prefix = f"{{{namespace}}}"
    for element in root.iter():
        texts |= element.attrib
        if element.tag.startswith(prefix):
            texts[element.tag] = "; ".join(filter(None, map(str.strip, element.itertext())))
    return {
        name.removeprefix(prefix): text for name, text in texts.items() if name.startswith(prefix)
    }


def xmp_packet(attributes: Mapping[str, object], body: str = "") -> bytes:
    """One description; `attributes` declare its namespaces too, and `body` is XML."""
    listed = "".join(f' {name}="{escape(str(value))}"' for name, value in attributes.items())
    return (
        f'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="{_RDF}">'
        f'<rdf:Description rdf:about=""{listed}>{body}</rdf:Description></rdf:RDF></x:xmpmeta>'
    ).encode()
