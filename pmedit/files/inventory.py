"""The things that a file carries besides its pixels, and the report of those that an output loses.

A reader lists all that it saw in `Metadata.contents`, whether or not pmedit can keep it. A writer gets an
`Inventory` of that list, and marks what it wrote. Whatever is left unmarked is reported, so a writer that forgets
something cannot lose it in silence.
"""

from collections.abc import Iterable

from pmedit.core import context
from pmedit.core.image import Content


class Inventory:
    """What a source file carried, and which of it the writer has not yet put into the output."""

    def __init__(self, seen: Iterable[Content], format: str, about: str) -> None:
        self.format, self.about = format, about
        self._warnings = {content.name: self._warning_for(content) for content in sorted(seen)}

    def keep(self, *contents: Content) -> None:
        """Record that the output has these. It does not matter if the source did not."""
        for content in contents:
            self._warnings.pop(content.name, None)

    def lose(self, content: Content, warning: str = "") -> None:
        """Record that this is lost. `warning` may say more than the default would."""
        self._warnings[content.name] = warning or self._warning_for(content)

    def report(self) -> None:
        """Tell the listener of all that was not kept. It may raise an error, so call this before any long work."""
        if self._warnings:
            context.report_losses(self._warnings, self.about)
        self._warnings = {}

    def _warning_for(self, content: Content) -> str:
        if content.reason:
            return f"is written without {content.name}, because {content.reason}."
        return f"is written without {content.name}, which pmedit cannot keep in {self.format}."
