"""Prints results, warnings and errors as plain lines, so that a file name is never wrapped or read as markup."""

import codecs
import io
import json
import os
import sys
import traceback
from typing import Any, TextIO

from pmedit.core.errors import Error, OptionError
from pmedit.jobs.job import PIPE
from pmedit.jobs.pipes import STDOUT
from pmedit.jobs.running import Report

EXIT_FAILURE, EXIT_USAGE = 1, 2
MAX_LISTED_FILES = 12
ASCII_FALLBACKS = {"×": b"x", "…": b"...", "−": b"-"}

_stdout_is_reserved = False


def reserve_stdout(reserved: bool) -> None:
    """While standard output carries an image, every line goes to standard error."""
    global _stdout_is_reserved
    _stdout_is_reserved = reserved


def is_debugging() -> bool:
    return os.environ.get("PMEDIT_DEBUG", "") not in ("", "0")


def allow_unencodable_text() -> None:
    """Let the standard streams print any name or message, whatever their encoding."""
    codecs.register_error("pmedit", _encode_fallback)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="pmedit")


def _encode_fallback(error: UnicodeError) -> tuple[bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    if "\udc80" <= character <= "\udcff":  # a byte in a file name that could not be decoded
        return character.encode("ascii", "surrogateescape"), error.start + 1
    return ASCII_FALLBACKS.get(character) or character.encode("ascii", "backslashreplace"), error.start + 1


def summarize(report: Report, in_batch: bool) -> str:
    """Describe what a job found, and list the files that it wrote."""
    lines = []
    if report.verdict:
        lines.append(f"{report.subject}: {report.verdict}" if in_batch else report.verdict)
    if report.skipped:
        lines.append(f"Skipped{f' {report.subject}' * in_batch}, because the outputs already exist.")
    for entries in filter(None, report.findings.values()):
        lines += _format_table(entries)
    if names := [STDOUT if path == PIPE else path for path in report.outputs]:
        if len(names) > MAX_LISTED_FILES:
            names = [*names[:2], "…", *names[-2:]]
        lines.append(f"Wrote {', '.join(names)} ({report.seconds:.1f} s)")
    return "\n".join(lines)


def _format_table(entries: list[dict[str, Any]]) -> list[str]:
    rows = [["#", *entries[0]], *([str(n), *map(_format_cell, entry.values())] for n, entry in enumerate(entries, 1))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _format_cell(value: Any) -> str:
    if isinstance(value, tuple | list):
        separator = "  " if value and isinstance(value[0], tuple | list) else ","
        return separator.join(map(_format_cell, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{round(value, 2) + 0:.10g}"  # adding 0 turns -0.0 into 0.0


def print_report(report: Report, summary: str | None, as_json: bool, in_batch: bool = False) -> int:
    """Print a job's warnings, its error or `summary`, and its JSON if asked. Return its exit status."""

    def print_problem(label: str, text: str) -> None:
        if in_batch and report.subject not in text:
            text = f"{report.subject}: {text}"
        print_line(f"{label}: {text}", stderr=True)

    for warning in report.warnings:
        print_problem("Warning", warning)
    status = 0
    if error := report.error:
        if is_debugging():
            traceback.print_exception(error.__cause__ or error)
        print_problem("Error", str(error))
        status = EXIT_USAGE if isinstance(error, OptionError) else EXIT_FAILURE
    if as_json:
        print_line(json.dumps(report.as_json()))
    elif summary and not error:
        print_line(summary)
    return status


def print_line(line: str, stderr: bool = False) -> None:
    stream: TextIO | None = sys.stderr if stderr or _stdout_is_reserved else sys.stdout
    if stream is None:
        return
    try:
        print(line, file=stream, flush=True)
    except OSError as error:
        _redirect_to_null(stream)
        # If a reader such as `head` closes the pipe, the job should still write its files.
        if not isinstance(error, BrokenPipeError) and stream is sys.stdout:
            raise Error(f"{error.strerror}.", STDOUT) from error


def flush() -> None:
    """Flush the standard streams and ignore a closed pipe, which Python would otherwise report at exit."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            _redirect_to_null(stream)


def _redirect_to_null(stream: TextIO) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
