"""Rewords errors and warnings for the page, where there are tools and not flags."""

import re
from pathlib import PurePath

from pmedit.editor.marks import LABEL_COLORS

# A message continues the name of the option that it is about.
SUBJECTS = {
    "image": "The picture",
    "target": "The picture",
    "source": "The other picture",
    "mask": "The selection",
    "copy_from": "The area to copy from",
    "labels": "The label paint",
    "guide": "The smeared paint",
    "line": "A line",
    "protect": "The protected area",
    "box": "The search",
    "point": "The search",
    "not_point": "The search",
    "wire": "The search",
    "dust": "The search",
    "scale": "The change of size",
    "zoom": "The change of size",
    "size": "The new size",
    "extend": "The larger canvas",
}


def for_page(message: str, about: str | None) -> str:
    """Name the option in plain words, or a file by its name alone. Advice that the page cannot follow is left out."""
    first, *advice = re.split(r"(?<=\.) (?=[A-Z])", message)
    message = " ".join(
        [first, *(sentence for sentence in advice if not re.search(r" --\w|^Crop|patch size", sentence))]
    )
    if about == "at":
        return "The object would be outside the picture, so it stays where it was."
    if message.startswith("the region is over half"):
        return "Over half of the picture was removed. If the selection marks what to keep, undo this and invert it."
    if about == "labels":
        for name, color in LABEL_COLORS.items():
            message = message.replace(f"#{bytes(color).hex()}", name)
    if not about:
        return message[:1].upper() + message[1:]
    if subject := SUBJECTS.get(re.sub(r"\[\d+\]$", "", about)):
        return f"{subject}: {message}" if message[:1].isdigit() else f"{subject} {message}"
    path = PurePath(about)
    name = path.name if path.is_absolute() and path.suffix != ".json" else about  # saved work is hard to find
    return f"{name} {message}" if re.match(r"(is|has|holds|was|would|cannot|does) ", message) else f"{name}: {message}"
