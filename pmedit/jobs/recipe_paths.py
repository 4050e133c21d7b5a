"""Converts the paths in a recipe. They are relative to the recipe, and may have been written on another system."""

# os.path is used because pathlib drops the trailing slash that marks a folder.
# ruff: noqa: PTH111, PTH118, PTH120

import os
import re
import sys

MAX_LENGTH = 32_767  # the longest path on any system


def resolve(text: str, recipe: str) -> str:
    """Turn a path in a recipe into a path from the working folder. Raise ValueError if it cannot name a file."""
    folder = os.path.dirname(recipe)
    if len(text) > MAX_LENGTH:
        raise ValueError("is too long to be a file name.")
    if re.search("[\0-\x1f\ud800-\udc7f\udd00-\udfff]", text):
        raise ValueError(f"{text!r} has a character that is not allowed in a file name.")
    if sys.getfilesystemencoding() == "ascii":  # the C locale, in which the names on disk are still UTF-8
        text = os.fsdecode(text.encode("utf-8", "surrogateescape"))
    if os.name != "nt" and not os.path.lexists(os.path.join(folder, text)):
        if re.match(r"[A-Za-z]:[\\/]|\\\\", text):
            raise ValueError(f"{text} is a path on a Windows computer. Give a path relative to the recipe.")
        text = text.replace("\\", "/")
    path = os.path.join(folder, os.path.expanduser(text))
    # Shorten configs/../out to out, unless configs is a link and the two paths lead to different places.
    normalized = os.path.normpath(path)
    if normalized == "-":  # this would mean a pipe
        return path
    return normalized + _trailing_slash(path) if os.path.realpath(normalized) == os.path.realpath(path) else path


def make_relative(path: str, recipe: str) -> str:
    """Return the text to write in a recipe for this path. This is the inverse of `resolve`."""
    folder, name = os.path.split(path)
    absolute = os.path.join(os.path.realpath(folder), name)
    try:
        text = os.path.relpath(absolute, os.path.realpath(os.path.dirname(recipe)))
    except ValueError:  # the path is on another drive
        text = os.path.normpath(absolute)
    return ("./" if text.startswith("~") or text == "-" else "") + text.replace(os.sep, "/") + _trailing_slash(path)


def _trailing_slash(path: str) -> str:
    return "/" if path.endswith(("/", os.sep)) else ""
