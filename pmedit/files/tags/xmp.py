"""XMP: finding, changing and removing properties.

The packet is edited as text, because some cameras write XMP that no XML parser accepts. This also keeps the rest of
the packet byte for byte.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

ANY_NAME = rb"[\w.-]+"
_TAG = re.compile(rb"""<(/?)[\w:.-]+(?:[^<>"']|"[^"<]*+"|'[^'<]*+')*?(/?)>""")


class Namespace(NamedTuple):
    prefix: bytes  # the usual one
    uri: bytes

    def names(self, xmp: bytes, names: bytes = ANY_NAME) -> bytes:
        """Return a regular expression for these names, with any prefix that the packet declares for the namespace."""
        declared = re.findall(rb"""xmlns:(%s)\s*=\s*["']%s["']""" % (ANY_NAME, re.escape(self.uri)), xmp)
        return rb"(?:%s):(?:%s)" % (b"|".join(map(re.escape, sorted({self.prefix, *declared}))), names)


RDF = Namespace(b"rdf", b"http://www.w3.org/1999/02/22-rdf-syntax-ns#")


def has(xmp: bytes, name: bytes) -> bool:
    """Whether a property is there. Here and below, `name` comes from `Namespace.names`."""
    return bool(re.search(rb"[\s<]%s[\s=>/]" % name, xmp))


def value_of(xmp: bytes, name: bytes) -> bytes:
    """Return the first value of a simple property, which may be an attribute or an element. Empty if there is none."""
    found = re.search(_value_pattern(name), xmp)
    return found[2].strip() if found else b""


def number_of(xmp: bytes, name: bytes) -> float | None:
    value = value_of(xmp, name)
    return float(value) if re.fullmatch(rb"[-+]?(\d{1,15}\.?\d*|\.\d+)([eE]-\d+)?", value) else None


def with_value(xmp: bytes, name: bytes, value: bytes | float) -> bytes:
    """Change the value of a simple property wherever it occurs. A missing property is not added."""
    text = value if isinstance(value, bytes) else (b"%.6f" % value).rstrip(b"0").rstrip(b".")
    return re.sub(_value_pattern(name), lambda found: found[1] + text, xmp)


def without(xmp: bytes, name: bytes) -> bytes:
    xmp = re.sub(rb"""\s%s\s*=\s*(?:"[^"]*"|'[^']*')""" % name, b"", xmp)
    return map_elements(xmp, name, lambda _: b"")


def elements(xmp: bytes, name: bytes = rb"[\w:.-]+", start: int = 0) -> Iterator[slice]:
    """Yield the outermost elements with this name, from `start` on. One that is never closed runs to the end."""
    opening = re.compile(rb"<%s[\s/>]" % name)
    while found := opening.search(xmp, start):
        depth, start = 0, len(xmp)
        for tag in _TAG.finditer(xmp, found.start()):
            depth += -1 if tag[1] else not tag[2]
            if depth <= 0:
                start = tag.end()
                break
        yield slice(found.start(), start)


def map_elements(xmp: bytes, name: bytes, change: Callable[[bytes], bytes]) -> bytes:
    """Replace each of the `elements` with what `change` returns for its text."""
    parts: list[bytes] = []
    end = 0
    for span in elements(xmp, name):
        parts += xmp[end : span.start], change(xmp[span])
        end = span.stop
    return b"".join([*parts, xmp[end:]])


def map_items(xmp: bytes, name: bytes, change: Callable[[bytes], bytes]) -> bytes:
    """Replace each item of a list property with what `change` returns for its text."""
    return map_elements(xmp, name, lambda element: map_elements(element, RDF.names(xmp, b"li"), change))


def items_of(xmp: bytes, name: bytes) -> list[bytes]:
    lists = [xmp[span] for span in elements(xmp, name)]
    return [text[span] for text in lists for span in elements(text, RDF.names(xmp, b"li"))]


def _value_pattern(name: bytes) -> bytes:
    return rb"""([\s<]%s\s*(?:=\s*["']|>))([^<"']*)""" % name
