"""Regions that are written in place of a mask, such as `rect:10,20,30,40`."""

import re
from dataclasses import dataclass

from pmedit.core.conflicts import REGION_OPTIONS

SWITCHES = "transparent", "nodata", "dust"
# A stamp is found in a whole batch, and not in the image alone.
WRITABLE = tuple(name for name in REGION_OPTIONS if name not in ("mask", "stamp"))
WRITABLE_KEYS = [name.replace("_", "-") for name in WRITABLE]


@dataclass(frozen=True)
class WrittenRegion:
    option: str
    value: str

    def __str__(self) -> str:
        return self.option.replace("_", "-") + (f":{self.value}" if self.value or self.option not in SWITCHES else "")


def written_region(text: str) -> WrittenRegion | None:
    """Return the region that a text describes, or None if it does not start with a region's option."""
    name, colon, value = text.partition(":")
    option = name.strip().lower().replace("-", "_")
    return WrittenRegion(option, value.strip()) if option in WRITABLE and (colon or option in SWITCHES) else None


def resembles_region(text: str) -> bool:
    """Whether a text looks more like a mistyped region than like a path."""
    return bool(re.fullmatch(r"[A-Za-z_-]{2,}:[^/\\]*", text)) and not re.search(r"\.[A-Za-z]\w*$", text)
