"""Paths in recipes: relative to the recipe, and perhaps typed on another system."""

# pathlib drops the trailing slash that marks a folder.
# ruff: noqa: PTH111, PTH118, PTH120

import os
import re
import sys


def resolved(text: str, recipe: str) -> str:
    """A recipe's path, as seen from the working folder. Raises ValueError for one that no file can have."""
    folder = os.path.dirname(recipe)
    if re.search("[\0-\x1f\ud800-\udc7f\udd00-\udfff]", text):
        raise ValueError(f"{text!r} has a character that does not belong in a file's name.")
    if sys.getfilesystemencoding() == "ascii":  # a bare locale, in which names on disk are still UTF-8
        text = os.fsdecode(text.encode("utf-8", "surrogateescape"))
    if os.name != "nt" and not os.path.lexists(os.path.join(folder, text)):
        if re.match(r"[A-Za-z]:[\\/]|\\\\", text):
            raise ValueError(f"{text} is a path on a Windows computer. Give one relative to the recipe.")
        text = text.replace("\\", "/")
    path = os.path.join(folder, os.path.expanduser(text))
    # configs/../out reads better as out, but is another place if configs is a link.
    tidy = os.path.normpath(path)
    return tidy + _slash(path) if os.path.realpath(tidy) == os.path.realpath(path) else path


def relative(path: str, recipe: str) -> str:
    """The text that `resolved` turns into this path."""
    folder, name = os.path.split(path)
    whole = os.path.join(os.path.realpath(folder), name)
    try:
        text = os.path.relpath(whole, os.path.realpath(os.path.dirname(recipe)))
    except ValueError:  # on another drive
        text = os.path.normpath(whole)
    return ("./" if text.startswith("~") else "") + text.replace(os.sep, "/") + _slash(path)


def _slash(path: str) -> str:
    return "/" if path.endswith(("/", os.sep)) else ""
