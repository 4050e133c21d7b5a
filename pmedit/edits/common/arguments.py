"""Parts of the parameter declarations that several editing commands share."""

from pmedit.core import options
from pmedit.core.declare import Help, Input
from pmedit.core.transforms import Transforms

# The positional input that a command edits.
MAIN_IMAGE = Input("image", positional=True, subject=True)
MAIN_IMAGE_OR_VIDEO = Input("image", positional=True, subject=True, video=True)


def search_help(text: str) -> Help:
    """Help for a number that is listed among the search options."""
    return Help(text, "N", options.SEARCH)


def default_transforms_help(limits: Transforms) -> Help:
    """Help for the `transforms` switch of a command that has it on by default, with these limits."""
    return options.transforms_help(options.describe_limits(limits), on_by_default=True)
