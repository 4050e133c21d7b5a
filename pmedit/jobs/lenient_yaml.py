"""A YAML reader that tolerates common typing mistakes, keeps every value as text, and records line numbers.

No Python objects are constructed from the node tree, so a recipe cannot run code. Values such as `16:9`, `0x10` and
`no` reach the option parsers exactly as they were typed.
"""

import re
from dataclasses import dataclass
from typing import Any

import yaml

from pmedit.core.errors import OptionError

MAX_DEPTH = 20
MAX_VALUES = 20_000
MAX_CHARACTERS = 1 << 20
NULLS = ("~", "null", "Null", "NULL")
PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "seq", "map", "int", "float", "bool", "null")}

_LINE = re.compile(r"(?P<lead> *(?:- +)*(?:(?P<key>[\w-][\w -]*): +|- +))(?P<value>\S.*)")
_PASTED_SPACE = re.compile(r"^\s*-\s+|^\s+|(?<=:)\s+")  # may hold no-break spaces after pasting
_NEEDS_QUOTES = re.compile(
    r"""
      \*(?![\w-]+(\s+\#.*)?$)       # *.jpg, but not an alias
    | \{\w+\}                       # {stem}_mask.png
    | \[[^][]*\]\s*[^\s\#,\]]       # [draft] park.jpg
    | [%@`]
    """,
    re.VERBOSE,
)
_COLOR = re.compile(r"#[0-9a-f]{3,8}(?=\s|$)", re.IGNORECASE)
_DOUBLE_QUOTED = re.compile(r'(?P<lead>(?:[:,-] +|[\[,] *))"(?P<text>[^"\n\\]*\\[^"\n]*)"(?= *(?:$|[,\]}#]))')
_INTENDED_ESCAPE = re.compile(r"\\(?:[\\/]|x[89A-Fa-f][0-9A-Fa-f]|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8})")


@dataclass(frozen=True)
class Entry:
    """A key and its value, which is a string, None, a list of values, or a `Section`."""

    key: str
    value: Any
    line: str  # the file and the line, for messages
    comment: str


class Section(tuple[Entry, ...]):
    """The entries of a mapping, in order. Duplicate keys are kept."""


def parse(text: str, name: str) -> Section:
    """Parse `text`, which must hold a single mapping. `name` is the file name to use in error messages."""
    lines = [_repair_line(line) for line in text.split("\n")]
    source = "\n".join(lines)
    try:
        nodes = [node for node in yaml.compose_all(source, _BoundedLoader) if node.value]
        if len(nodes) > 1:
            raise _InvalidRecipe("starts a second recipe. Put each recipe in its own file.", nodes[1].start_mark)
        if nodes and not isinstance(nodes[0], yaml.MappingNode):
            raise _InvalidRecipe("is not `key: value`, with a space after the colon.", nodes[0].start_mark)
        return _Reader(name, lines).read(nodes[0]) if nodes else Section()
    except _InvalidRecipe as invalid:
        raise OptionError(invalid.message, f"{name}, line {invalid.mark.line + 1}") from None
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, name, lines) from None
    except yaml.reader.ReaderError as error:
        line = source.count("\n", 0, error.position) + 1
        raise OptionError("has a control character. Is this a text file?", f"{name}, line {line}") from None


def _repair_line(line: str) -> str:
    """Replace tabs and unusual spaces with plain spaces, and quote a value that YAML would take for syntax."""
    if line.startswith("```"):  # a Markdown code fence that was pasted along with the recipe
        return ""
    line = _PASTED_SPACE.sub(lambda match: re.sub(r"\s", " ", match[0]), line.replace("\t", "  ").rstrip())
    if parts := _LINE.fullmatch(line):
        lead, value = parts["lead"], parts["value"]
        if (color := _COLOR.match(value)) and "color" in (parts["key"] or "").lower():
            return f"{lead}'{color[0]}'"
        if _NEEDS_QUOTES.match(value):
            text = value.partition(" #")[0].rstrip().replace("'", "''")
            return f"{lead}'{text}'"
    return _DOUBLE_QUOTED.sub(_escape_backslashes, line)


def _escape_backslashes(quoted: re.Match[str]) -> str:
    r"""Make the backslashes in a quoted value literal, so that `"C:\new\tree.png"` has no newline or tab.

    The value is left alone if all its backslashes look like escapes that a program wrote, such as `\u00e9`.
    """
    if "\\" not in _INTENDED_ESCAPE.sub("", quoted["text"]):
        return quoted[0]
    return quoted["lead"] + '"' + quoted["text"].replace("\\", "\\\\") + '"'


def _syntax_error(error: yaml.MarkedYAMLError, name: str, lines: list[str]) -> OptionError:
    # The parser notices an unclosed quote or a missing colon some lines later. The context mark is where it began.
    use_context = (error.context or "").startswith(("while scanning", "while parsing a flow"))
    mark = error.context_mark if use_context else error.problem_mark
    index = min(mark.line if mark else 0, len(lines) - 1)
    advice = "Write `key: value`, align the keys, and put quotes around a value that contains : # * [ or {."
    if _LINE.match(lines[index]) and not lines[index].startswith(" ") and index and not use_context:
        # If the previous line lacks a colon, the parser joins it to this line and reports the wrong one.
        index -= bool(lines[index - 1]) and not re.search(r":( |$)|^ *[#-]", lines[index - 1])
    return OptionError(f"is not valid YAML ({error.problem}). {advice}", f"{name}, line {index + 1}")


class _InvalidRecipe(Exception):
    def __init__(self, message: str, mark: Any) -> None:
        self.message, self.mark = message, mark


def _check_size(depth: int, values: int, characters: int, mark: Any) -> None:
    if depth > MAX_DEPTH:
        raise _InvalidRecipe(f"is nested deeper than the limit of {MAX_DEPTH} levels.", mark)
    if values > MAX_VALUES or characters > MAX_CHARACTERS:
        raise _InvalidRecipe(f"exceeds the limit of {MAX_VALUES:,} values or 1 MB when aliases are expanded.", mark)


class _BoundedLoader(yaml.BaseLoader):
    """Stops at the size limits, because composing is recursive and a megabyte of short values takes many seconds."""

    depth = values = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        self.values += 1
        _check_size(self.depth, self.values, 0, self.peek_event().start_mark)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def fetch_more_tokens(self) -> Any:
        try:
            return super().fetch_more_tokens()
        except (ValueError, OverflowError):  # PyYAML does not check an escape such as \UFFFFFFFF, or a version number
            raise _InvalidRecipe("has a number or a backslash escape that is too large.", self.get_mark()) from None


@dataclass
class _Reader:
    """Converts nodes to values. It checks the size limits again, because aliases can multiply the size."""

    name: str
    lines: list[str]
    values: int = 0
    characters: int = 0

    def read(self, node: yaml.Node, depth: int = 1) -> Any:
        self.values += 1
        self.characters += len(node.value)
        _check_size(depth, self.values, self.characters, node.start_mark)
        if node.tag not in PLAIN_TAGS:
            tag = node.tag.replace("tag:yaml.org,2002:", "!!")
            raise _InvalidRecipe(f"has the tag {tag}, but a recipe holds only plain values.", node.start_mark)
        if isinstance(node, yaml.ScalarNode):
            if node.style is None and node.value in NULLS:
                return None
            # Join surrogate pairs, which JSON uses for characters above U+FFFF.
            return node.value.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass").strip("\n")
        if isinstance(node, yaml.SequenceNode):
            return [self.read(item, depth + 1) for item in node.value]
        return Section(self.entry(key, value, depth + 1) for key, value in node.value)

    def entry(self, key: yaml.Node, value: yaml.Node, depth: int) -> Entry:
        if not isinstance(key, yaml.ScalarNode):
            raise _InvalidRecipe("has a list or a mapping where a key is expected.", key.start_mark)
        end = value.end_mark
        rest = "".join(self.lines[end.line : end.line + 1])[end.column :].strip()
        line = f"{self.name}, line {key.start_mark.line + 1}"
        return Entry(key.value, self.read(value, depth), line, rest if rest.startswith("#") else "")
