"""Results, warnings and errors as plain lines, so that a file's name is never wrapped or read as markup."""

import codecs
import io
import json
import os
import sys
import traceback
from typing import Any, TextIO

from pmedit.core.errors import Error, OptionError
from pmedit.jobs.running import Report

FAILED, MISUSED = 1, 2
MOST_NAMES = 12
STAND_INS = {"×": b"x", "…": b"...", "−": b"-"}


def debugging() -> bool:
    return os.environ.get("PMEDIT_DEBUG", "") not in ("", "0")


def tolerate_any_text() -> None:
    """Let the standard streams print any name or message, whatever their encoding."""
    codecs.register_error("pmedit", _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="pmedit")


def _stand_in(error: UnicodeError) -> tuple[bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    if "\udc80" <= character <= "\udcff":  # a byte of a file's name that did not decode
        return character.encode("ascii", "surrogateescape"), error.start + 1
    return STAND_INS.get(character) or character.encode("ascii", "backslashreplace"), error.start + 1


def say(line: str) -> None:
    _print(line, sys.stdout)


def complain(error: Error, text: str | None = None) -> int:
    """Print an error, and give the exit status for it."""
    if debugging():
        traceback.print_exception(error.__cause__ or error)
    _print(f"Error: {text or error}", sys.stderr)
    return MISUSED if isinstance(error, OptionError) else FAILED


def remark(line: str, aside: bool) -> None:
    """On standard error if `aside`, as when standard output must hold nothing but JSON."""
    _print(line, sys.stderr if aside else sys.stdout)


def summary(report: Report, in_batch: bool) -> str:
    """What was found, and unless it is one of many, what was written."""
    lines = [f"{report.subject}: " * in_batch + report.verdict] if report.verdict else []
    if report.skipped and not in_batch:
        lines.append("Skipped, since its outputs are there.")
    for entries in filter(None, report.findings.values()):
        lines += _table(entries)
    if report.outputs and not in_batch:
        names = (
            report.outputs if len(report.outputs) <= MOST_NAMES else [*report.outputs[:2], "…", *report.outputs[-2:]]
        )
        lines.append(f"Wrote {', '.join(names)} ({report.seconds:.1f} s)")
    return "\n".join(lines)


def _table(entries: list[dict[str, Any]]) -> list[str]:
    rows = [["#", *entries[0]], *([str(n), *map(_cell, entry.values())] for n, entry in enumerate(entries, 1))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _cell(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ("  " if value and isinstance(value[0], tuple | list) else ",").join(map(_cell, value))
    return ("yes" if value else "no") if isinstance(value, bool) else f"{round(value, 2) + 0:.10g}"


def tell(report: Report, summary: str | None, as_json: bool, in_batch: bool = False) -> int:
    """Print what came of a job, with `summary` if it went well, and give the exit status for it."""

    def named(text: object) -> str:
        return f"{report.subject}: " * (in_batch and report.subject not in str(text)) + str(text)

    for warning in report.warnings:
        _print(f"Warning: {named(warning)}", sys.stderr)
    status = complain(report.error, named(report.error)) if report.error else 0
    if as_json:
        say(json.dumps(report.as_json()))
    elif summary and not report.error:
        say(summary)
    return status


def _print(line: str, stream: TextIO | None) -> None:
    if stream is None:
        return
    try:
        print(line, file=stream, flush=True)
    except OSError as error:
        _silence(stream)
        # A reader that has seen enough, as `head` does, is no reason to leave files unwritten.
        if not isinstance(error, BrokenPipeError) and stream is sys.stdout:
            raise Error(f"{error.strerror}.", "standard output") from error


def flush() -> None:
    """Meet a closed pipe here, since at exit Python would complain of it."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            _silence(stream)


def _silence(stream: TextIO) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
