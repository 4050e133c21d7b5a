"""Runs a job whose subject is standard input, or whose output is standard output.

A private temporary file stands in for each stream, so the job is checked, read and written like any other, and
nothing reaches standard output unless the job succeeds.
"""

import io
import os
import shutil
import sys
from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from pmedit.core.errors import FileError, OptionError
from pmedit.files.formats import detect_format
from pmedit.files.guard import opened
from pmedit.files.video.containers import detect_container
from pmedit.jobs import running
from pmedit.jobs.batches import expand_batch, is_batch
from pmedit.jobs.job import PIPE, Job, Setting
from pmedit.jobs.output_formats import format_of
from pmedit.jobs.outputs import RESULT_SUFFIXES, output_files, selects_in_video
from pmedit.jobs.running import Report
from pmedit.jobs.staging import Staging

STDIN, STDOUT = "standard input", "standard output"
SIGNATURE_BYTES = 4096


def run(job: Job) -> Report:
    """Run a job that uses a pipe, and commit its outputs. A failure is recorded in the report."""
    if job.writes_stdout and (sys.stdout is None or sys.stdout.isatty()):
        problem = "is closed" if sys.stdout is None else "is a terminal, which cannot show an image"
        raise OptionError(f"{problem}. Add `> FILE` or `| PROGRAM`, or give -o a file name.", STDOUT)
    with _stand_ins(job, read=True) as (member, names):
        report = running.run(member)
        running.commit(report)
        if job.writes_stdout and not report.error:
            _send(member.option("output"))
        return _with_stream_names(report, names)


def dry_run(job: Job, expected: Collection[Hashable]) -> Report:
    """Check a job that uses a pipe, and leave the streams alone."""
    with _stand_ins(job, read=False) as (member, names):
        return _with_stream_names(running.dry_run(member, expected), names)


@contextmanager
def _stand_ins(job: Job, read: bool) -> Iterator[tuple[Job, dict[str, str]]]:
    """Yield the job with files in place of its streams, and the name of the stream that each file stands for."""
    _check_options(job)
    staging, names = Staging(), {}
    try:
        folder = staging.temporary_folder()
        if job.reads_stdin:
            path = str(folder / "stdin.png")
            if read:
                path = _receive(folder)
            Path(path).touch()
            paths = [path if each == PIPE else each for each in job.paths(job.subject)]
            job, names[path] = job.with_subject(paths, stand_in=path), STDIN
        if job.writes_stdout:
            path = str(folder / f"stdout.{_output_format(job)}")
            line = job.settings["output"].line
            job, names[path] = replace(job, settings={**job.settings, "output": Setting(path, line, path)}), STDOUT
            if sum(file.option == "output" for file in output_files(job)) > 1:
                raise OptionError(f"takes one image, but {job.command} writes several files. Name a file.", STDOUT)
        [member] = expand_batch(job)
        yield member, names
    finally:
        staging.discard()


def _check_options(job: Job) -> None:
    paths = job.paths(job.subject)
    if paths.count(PIPE) > 1 or (job.reads_stdin and len(paths) > 1 and not job.parameters[job.subject].repeated):
        raise OptionError("must be the only input. To edit several images, name their files.", STDIN)
    if not job.reads_stdin and is_batch(job):
        raise OptionError("takes one image, but the input is a batch. Give -o a folder.", STDOUT)
    unusable = ["cluster", "in_place"]
    if job.writes_stdout:
        unusable += ["variants", "nnf_picture", "skip_existing"]
    for name in filter(job.option, unusable):
        stream = STDOUT if job.writes_stdout else STDIN
        raise OptionError(f"cannot be used with {stream}. Leave it out, or name a file instead of -.", job.origin(name))


def _output_format(job: Job) -> str:
    """Choose the format of standard output: --format, or else the one that an output folder would get."""
    suffix = ".gif" if job.result_kind == "animation" else RESULT_SUFFIXES.get(job.result_kind, "")
    if selects_in_video(job):
        suffix = ""
    name: str | None = job.option("format") or suffix[1:] or format_of(job.subject_path)
    if not name and os.path.isfile(job.subject_path):  # noqa: PTH113 (it never raises)
        with opened(job.subject_path) as file:
            name = _detect(file)
    if not name and os.path.exists(job.subject_path):  # noqa: PTH110
        raise OptionError(f"is required, because {job.subject_path} does not show what to write.", job.origin("format"))
    return name or "png"  # the job reports the missing file


def _detect(file: BinaryIO) -> str | None:
    kind = detect_format(file) or detect_container(file)
    return kind.suffixes[0][1:] if kind else None


def _receive(folder: Path) -> str:
    """Copy standard input to a file in `folder`, whose suffix names its format. Return the file's path."""
    advice = "Send an image to it, as in `pmedit … - < park.jpg`, or name a file."
    if sys.stdin is None or sys.stdin.isatty():
        raise OptionError(f"is {'closed' if sys.stdin is None else 'a terminal'}. {advice}", STDIN)
    try:
        start = sys.stdin.buffer.read(SIGNATURE_BYTES)
        if not (name := _detect(io.BytesIO(start))):
            raise FileError(f"is {'not an image that pmedit reads' if start else 'empty'}. {advice}", STDIN)
        with (folder / f"stdin.{name}").open("wb") as file:
            file.write(start)
            shutil.copyfileobj(sys.stdin.buffer, file)
    except OSError as error:
        raise FileError(f"cannot be copied to {folder.parent}: {str(error.strerror).lower()}.", STDIN) from error
    return file.name


def _send(path: str) -> None:
    try:
        # A reader such as `head` may close the pipe when it has seen enough.
        with suppress(BrokenPipeError), Path(path).open("rb") as file:
            shutil.copyfileobj(file, sys.stdout.buffer)
            sys.stdout.buffer.flush()
    except OSError as error:
        raise FileError(f"cannot be written: {str(error.strerror).lower()}.", STDOUT) from error


def _with_stream_names(report: Report, names: dict[str, str]) -> Report:
    """Replace the temporary files' names: by - in the lists of files, and by words in messages."""

    def in_words(text: str) -> str:
        for path, name in names.items():
            text = text.replace(path, name)
        return text

    for paths in (report.inputs, report.outputs):
        paths[:] = [PIPE if path in names else path for path in paths]
    report.warnings = list(map(in_words, report.warnings))
    if error := report.error:
        message, about = in_words(error.message), error.about and in_words(error.about)
        if isinstance(error, OptionError) and STDOUT in f"{about} {message}":  # the advice is about a file's suffix
            message += f" For {STDOUT}, name the format with --format."
        report.error = type(error)(message, about)
        report.error.__cause__ = error.__cause__
    return report
