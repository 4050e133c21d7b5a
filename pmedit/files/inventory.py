"""The things that a file carries besides its pixels, and the report of those that an output loses.

A reader lists all that it saw in `Metadata.contents`, whether or not pmedit can keep it. A writer gets an
`Inventory` of that list, and marks what it wrote. Whatever is left unmarked is reported, so a writer that forgets
something cannot lose it in silence.
"""

from collections.abc import Iterable

from pmedit.core import context
from pmedit.core.image import Content, Metadata
from pmedit.files import contents
from pmedit.files.tags import exif


class Inventory:
    """What a source file carried, and which of it the writer has not yet put into the output."""

    def __init__(self, seen: Iterable[Content], format: str, about: str) -> None:
        self.format, self.about = format, about
        self._warnings = {content.name: self._warning_for(content) for content in sorted(seen)}

    def keep(self, *kept: Content) -> None:
        """Record that the output has these. It does not matter if the source did not."""
        for content in kept:
            self._warnings.pop(content.name, None)

    def lose(self, content: Content, warning: str = "") -> None:
        """Record that this is lost. `warning` may say more than the default would."""
        self._warnings[content.name] = warning or self._warning_for(content)

    def keep_unedited(self, content: Content) -> None:
        """Record that the output has this, and warn that it may hold a copy of what the edit removed."""
        self.keep(content)
        context.warn(f"keeps {content.name} unedited, so the file may still show what was removed.", self.about)

    def lose_because(self, content: Content, reason: str) -> None:
        self.lose(content, self._warning_for(content._replace(reason=reason)))

    def report(self) -> None:
        """Tell the listener of all that was not kept. It may raise an error, so call this before any long work."""
        if self._warnings:
            context.report_losses(self._warnings, self.about)
        self._warnings = {}

    def _warning_for(self, content: Content) -> str:
        if content.reason:
            return f"is written without {content.name}, because {content.reason}."
        return f"is written without {content.name}, which pmedit cannot keep in {self.format}."


def contents_of(metadata: Metadata) -> set[Content]:
    """List all that the reader saw: what it named, and what it put into the fields that many formats share."""
    fields = {
        contents.EXIF: metadata.exif and not exif.has_only_geometry(metadata.exif),  # every TIFF has those tags
        contents.XMP: metadata.xmp,
        contents.IPTC: metadata.iptc,
        contents.COMMENT: metadata.comment,
        contents.RESOLUTION: metadata.dpi,
        contents.NODATA: metadata.nodata is not None,
    }
    return {*metadata.contents, *(content for content, value in fields.items() if value)}
