"""Building the files that phones and other programs write, and taking them apart again, without pmedit."""

import io
import re
import struct
import warnings
import zlib

import numpy as np
from PIL import Image

from pmedit import EditWarning

NAMESPACES = {
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "dc": "http://purl.org/dc/elements/1.1/",
    "hdrgm": "http://ns.adobe.com/hdr-gain-map/1.0/",
    "Container": "http://ns.google.com/photos/1.0/container/",
    "Item": "http://ns.google.com/photos/1.0/container/item/",
    "GCamera": "http://ns.google.com/photos/1.0/camera/",
    "GDepth": "http://ns.google.com/photos/1.0/depthmap/",
    "GPano": "http://ns.google.com/photos/1.0/panorama/",
    "apdi": "http://ns.apple.com/pixeldatainfo/1.0/",
    "note": "http://ns.adobe.com/xmp/note/",
    "mwg": "http://www.metadataworkinggroup.com/schemas/regions/",
    "stArea": "http://ns.adobe.com/xmp/sType/Area#",
    "stDim": "http://ns.adobe.com/xap/1.0/sType/Dimensions#",
    "MPRI": "http://ns.microsoft.com/photo/1.2/t/RegionInfo#",
    "MPReg": "http://ns.microsoft.com/photo/1.2/t/Region#",
    "ext": "http://iptc.org/std/Iptc4xmpExt/2008-02-29/",
}
MOTION_CLIP = b"\0\0\0\x14ftypmp42\0\0\0\0mp42" + b"\0\0\0\x0emdatSECRET"
C2PA_BOX = b"JP\0\1\0\0\0\1\0\0\0\x26jumb\0\0\0\x1ejumdc2pa\0\x11\0\x10\x80\0\0\xaa\x008\x9bq\3c2pa\0"
EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/\0"


def left_out(function, *arguments):
    """Call the function, and return what its warnings say was left out. Any other warning is returned whole."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EditWarning)
        function(*arguments)
    texts = (str(warning.message) for warning in caught if warning.category is EditWarning)
    return [re.sub(r".* is written without (.*?), (?:which pmedit|because) .*", r"\1", text) for text in texts]


def xmp(attributes="", elements=""):
    declared = " ".join(f'xmlns:{prefix}="{uri}"' for prefix, uri in NAMESPACES.items())
    description = f'<rdf:Description rdf:about="" {attributes}>{elements}</rdf:Description>'
    return f'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF {declared}>{description}</rdf:RDF></x:xmpmeta>'.encode()


def segment(marker, data):
    return struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data


def chunk(kind, data):
    return len(data).to_bytes(4) + kind + data + zlib.crc32(kind + data).to_bytes(4)


def encoded(pixels, format="JPEG", **options):
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, format, **options)
    return buffer.getvalue()


def multi_picture(pixels, followers, **options):
    """A JPEG with an index of the JPEGs that follow it. Each follower is a type and a file."""

    def main(entries):
        tags = struct.pack("<HHHI4s", 3, 0xB000, 7, 4, b"0100") + struct.pack("<HHII", 0xB001, 4, 1, len(entries))
        tags += struct.pack("<HHIII", 0xB002, 7, 16 * len(entries), 50, 0)
        index = b"MPF\0II*\0\x08\0\0\0" + tags + b"".join(struct.pack("<III4x", *entry) for entry in entries)
        return encoded(pixels, **options | {"extra": options.get("extra", b"") + segment(0xE2, index)})

    draft = main([(0, 0, 0)] * (1 + len(followers)))
    offsets = np.cumsum([len(draft) - draft.index(b"MPF\0") - 4, *(len(data) for _, data in followers)])
    entries = [(kind, len(data), offset) for (kind, data), offset in zip(followers, offsets, strict=False)]
    return main([(0x030000, len(draft), 0), *entries]) + b"".join(data for _, data in followers)


def followers_of(data):
    """The type and the file of each further image, found by the index alone."""
    entries = Image.open(io.BytesIO(data))._getmp()[0xB002]
    assert data[: entries[0]["Size"]].endswith(b"\xff\xd9")
    starts = [data.index(b"MPF\0") + 4 + entry["DataOffset"] for entry in entries]
    return [
        (each["Attribute"]["MPType"], data[at : at + each["Size"]]) for each, at in zip(entries, starts, strict=True)
    ][1:]


def ultra_hdr(pixels, gains, motion_clip=b"", **options):
    gain_map = encoded(gains, quality=95, xmp=xmp('hdrgm:Version="1.0" hdrgm:GainMapMax="2.5"'))
    items = [("Primary", 0), ("GainMap", len(gain_map))] + [("MotionPhoto", len(motion_clip))] * bool(motion_clip)
    item = '<rdf:li rdf:parseType="Resource"><Container:Item Item:Semantic="{}" Item:Length="{}"/></rdf:li>'
    directory = (
        f"<Container:Directory><rdf:Seq>{''.join(item.format(*each) for each in items)}</rdf:Seq></Container:Directory>"
    )
    packet = xmp('hdrgm:Version="1.0"' + ' GCamera:MotionPhoto="1"' * bool(motion_clip), directory)
    return multi_picture(pixels, [(0, gain_map)], xmp=packet, quality=95, **options) + motion_clip


def decoded(data):
    return np.asarray(Image.open(io.BytesIO(data)))
