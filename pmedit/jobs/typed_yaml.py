"""YAML as people type it, read as text with line numbers.

Nothing is constructed from the node tree, so a recipe cannot run code, and `16:9`, `0x10` and `no` reach
the option types as they were typed.
"""

import re
from dataclasses import dataclass
from typing import Any

import yaml

from pmedit.core.errors import OptionError

MAX_DEPTH, MAX_VALUES, MAX_CHARACTERS = 20, 20_000, 1 << 20
NULLS = ("~", "null", "Null", "NULL")
PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "seq", "map", "int", "float", "bool", "null")}

_LINE = re.compile(r"(?P<lead> *(?:- +)*(?:(?P<key>[\w-][\w -]*): +|- +))(?P<value>\S.*)")
_PASTED_SPACE = re.compile(r"^\s*-\s+|^\s+|(?<=:)\s+")  # such as the no-break space
_NOT_YAML = re.compile(
    r"""
      \*(?![\w-]+(\s+\#.*)?$)       # *.jpg, but not an alias
    | \{\w+\}                       # {stem}_mask.png
    | \[[^][]*\]\s*[^\s\#,\]]       # [draft] park.jpg
    | [%@`]
    """,
    re.VERBOSE,
)
_COLOR = re.compile(r"#[0-9a-f]{3,8}(?=\s|$)", re.IGNORECASE)
_DOUBLE_QUOTED = re.compile(r'(?P<lead>(?:[:,-] +|[\[,] *))"(?P<text>[^"\n]*\\[^"\n]*)"(?= *(?:$|[,\]}#]))')
_MEANT_ESCAPE = re.compile(r"\\(?:[\\/]|x[89A-Fa-f][0-9A-Fa-f]|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8})")


@dataclass(frozen=True)
class Entry:
    """A key and its value: text, None, a list of values, or a `Section`."""

    key: str
    value: Any
    line: str  # the file and the line, for messages
    comment: str


class Section(tuple[Entry, ...]):
    """A mapping's entries, in order, with any duplicates."""


def parse(text: str, name: str) -> Section:
    """The entries of the one mapping that `text`, from the file `name`, holds."""
    lines = [_mended(line) for line in text.split("\n")]
    source = "\n".join(lines)
    try:
        nodes = [node for node in yaml.compose_all(source, _BoundedLoader) if node.value]
        if len(nodes) > 1:
            raise _Refused("starts a second recipe. Give each its own file.", nodes[1].start_mark)
        if nodes and not isinstance(nodes[0], yaml.MappingNode):
            raise _Refused("is not `key: value`, with a space after the colon.", nodes[0].start_mark)
        section: Section = _Reader(name, lines).read(nodes[0]) if nodes else Section()
        return section
    except _Refused as refused:
        raise OptionError(refused.message, f"{name}, line {refused.mark.line + 1}") from None
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, name, lines) from None
    except yaml.reader.ReaderError as error:
        line = source.count("\n", 0, error.position) + 1
        raise OptionError("has a control character. Is this a text file?", f"{name}, line {line}") from None


def _mended(line: str) -> str:
    """The line as YAML needs it: with plain spaces, and quotes around a value that looks like syntax."""
    if line.startswith("```"):  # the fence of a recipe that was pasted from a page
        return ""
    line = _PASTED_SPACE.sub(lambda found: re.sub(r"\s", " ", found[0]), line.replace("\t", "  ").rstrip())
    if parts := _LINE.fullmatch(line):
        lead, value = parts["lead"], parts["value"]
        if (color := _COLOR.match(value)) and "color" in (parts["key"] or "").lower():
            return f"{lead}'{color[0]}'"
        if _NOT_YAML.match(value):
            text = value.partition(" #")[0].rstrip().replace("'", "''")
            return f"{lead}'{text}'"
    return _DOUBLE_QUOTED.sub(_with_literal_backslashes, line)


def _with_literal_backslashes(quoted: re.Match[str]) -> str:
    r"""`"C:\new\tree.png"` holds no newline or tab. Escapes count only where all look like a program's."""
    if "\\" not in _MEANT_ESCAPE.sub("", quoted["text"]):
        return quoted[0]
    return quoted["lead"] + '"' + quoted["text"].replace("\\", "\\\\") + '"'


def _syntax_error(error: yaml.MarkedYAMLError, name: str, lines: list[str]) -> OptionError:
    # An open quote or a missing colon is noticed lines later; the context says where it began.
    began = (error.context or "").startswith(("while scanning", "while parsing a flow"))
    mark = error.context_mark if began else error.problem_mark
    index = min(mark.line if mark else 0, len(lines) - 1)
    advice = "Write `key: value`, with keys in line and quotes around a value that has : # * [ or { in it."
    if _LINE.match(lines[index]) and not lines[index].startswith(" ") and index and not began:
        # A line without its colon runs on into the next, which then takes the blame.
        index -= bool(lines[index - 1]) and not re.search(r":( |$)|^ *[#-]", lines[index - 1])
    return OptionError(f"is not valid YAML ({error.problem}). {advice}", f"{name}, line {index + 1}")


class _Refused(Exception):
    def __init__(self, message: str, mark: Any) -> None:
        self.message, self.mark = message, mark


def _check_size(depth: int, values: int, characters: int, mark: Any) -> None:
    if depth > MAX_DEPTH:
        raise _Refused(f"is nested deeper than the limit of {MAX_DEPTH} levels.", mark)
    if values > MAX_VALUES or characters > MAX_CHARACTERS:
        raise _Refused(f"passes the limit of {MAX_VALUES:,} values or 1 MB, with aliases written out.", mark)


class _BoundedLoader(yaml.BaseLoader):
    """Stops early, since composing recurses, and a megabyte of short values takes many seconds."""

    depth = values = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth, self.values = self.depth + 1, self.values + 1
        _check_size(self.depth, self.values, 0, self.peek_event().start_mark)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


@dataclass
class _Reader:
    """Turns nodes into values. It counts again, since aliases multiply what the loader saw."""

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
            raise _Refused(f"has the tag {tag}, but a recipe holds only plain values.", node.start_mark)
        if isinstance(node, yaml.ScalarNode):
            if node.style is None and node.value in NULLS:
                return None
            # JSON spells a character beyond the first 65,536 as two escapes.
            return node.value.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass").strip("\n")
        if isinstance(node, yaml.SequenceNode):
            return [self.read(item, depth + 1) for item in node.value]
        return Section(self.entry(key, value, depth + 1) for key, value in node.value)

    def entry(self, key: yaml.Node, value: yaml.Node, depth: int) -> Entry:
        if not isinstance(key, yaml.ScalarNode):
            raise _Refused("has a list or a mapping where a key belongs.", key.start_mark)
        end = value.end_mark
        rest = "".join(self.lines[end.line : end.line + 1])[end.column :].strip()
        line = f"{self.name}, line {key.start_mark.line + 1}"
        return Entry(key.value, self.read(value, depth), line, rest if rest.startswith("#") else "")
