"""Read and write XMP packets, the XML form of a picture's metadata."""

from collections.abc import Mapping

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"


def xmp_values(packet: bytes | None, namespace: str) -> dict[str, str]:
    """Return the attributes and elements of one namespace by name, or none if the XML is broken.

    The items of a list are joined with "; ".
    """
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
    """Return a packet with one description, which has these attributes and the XML `body`.

    The attributes must include the declarations of their namespaces.
    """
    from html import escape

    listed = "".join(f' {name}="{escape(str(value))}"' for name, value in attributes.items())
    return (
        f'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="{_RDF}">'
        f'<rdf:Description rdf:about=""{listed}>{body}</rdf:Description></rdf:RDF></x:xmpmeta>'
    ).encode()
