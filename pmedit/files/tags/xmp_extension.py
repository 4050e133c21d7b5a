"""Extended XMP: a second packet, in which a JPEG keeps the properties that do not fit in one segment."""

import hashlib
import re

from pmedit.files.tags import xmp
from pmedit.files.tags.xmp import RDF, Namespace

_NOTE = Namespace(b"xmpNote", b"http://ns.adobe.com/xmp/note/")
_DECLARATION = re.compile(rb"""\s(xmlns:[\w.-]+)\s*=\s*("[^"]*"|'[^']*')""")
_LINK = b'<rdf:Description rdf:about="" xmlns:rdf="%s" xmlns:xmpNote="%s" xmpNote:HasExtendedXMP="%s"/>'
_LINK_ROOM = 300


def digest(extension: bytes) -> bytes:
    """The name by which the main packet refers to its extension."""
    return hashlib.md5(extension, usedforsecurity=False).hexdigest().upper().encode()


def linked_digest(packet: bytes) -> bytes:
    return xmp.value_of(packet, _NOTE.names(packet, b"HasExtendedXMP"))


def linked_to(packet: bytes, extension: bytes | None) -> bytes:
    """Make the packet refer to this extension, or to none."""
    name = _NOTE.names(packet, b"HasExtendedXMP")
    if not extension:
        return xmp.without(packet, name)
    if xmp.has(packet, name):
        return xmp.with_value(packet, name, digest(extension))
    return _appended(packet, _LINK % (RDF.uri, _NOTE.uri, digest(extension)))


def merge(packet: bytes, extension: bytes | None) -> bytes:
    """Return one packet with the properties of both, as formats other than JPEG store it."""
    packet = linked_to(packet, None)
    if extension:
        descriptions = list(xmp.elements(extension, RDF.names(extension, b"Description")))
        for span in descriptions:
            packet = _appended(packet, _declaring(extension[span], extension[: descriptions[0].start]))
    return packet


def split(packet: bytes, size: int) -> tuple[bytes, bytes]:
    """Move the largest properties into an extension, until the packet and its link fit in `size` bytes if they can."""
    packet = re.sub(rb"\s{80,}(?=<)", b"\n", packet)  # padding
    spans: list[slice] = []
    for description in xmp.elements(packet, RDF.names(packet, b"Description")):
        spans += xmp.elements(packet[: description.stop], start=description.start + 1)
    moved, excess = [], len(packet) + _LINK_ROOM - size
    for span in sorted(spans, key=lambda span: span.start - span.stop):
        if excess > 0:
            moved.append(span)
            excess -= span.stop - span.start
    if not moved:
        return packet, b""
    properties = b"".join(packet[span] for span in sorted(moved, key=lambda span: span.start))
    body = _declaring(b'<rdf:Description rdf:about="">%s</rdf:Description>' % properties, packet)
    for span in sorted(moved, key=lambda span: -span.start):
        packet = packet[: span.start] + packet[span.stop :]
    wrapper = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="%s">%s</rdf:RDF></x:xmpmeta>'
    return packet, wrapper % (RDF.uri, body)


def _appended(packet: bytes, description: bytes) -> bytes:
    """Insert an rdf:Description after the packet's last one."""
    end = max((span.stop for span in xmp.elements(packet, RDF.names(packet, b"Description"))), default=0)
    if not end and (closing := re.search(rb"</%s" % RDF.names(packet, b"RDF"), packet)):
        end = closing.start()
    return packet[:end] + description + packet[end:]


def _declaring(element: bytes, context: bytes) -> bytes:
    """Add the namespace declarations in `context` to an element's first tag, so that it can stand anywhere."""
    own = dict(_DECLARATION.findall(element.partition(b">")[0]))
    added = b"".join(b" %s=%s" % pair for pair in dict(_DECLARATION.findall(context)).items() if pair[0] not in own)
    return re.sub(rb"<[\w:.-]+", lambda name: name[0] + added, element, count=1)
