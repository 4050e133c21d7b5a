"""Run a job: files to arrays, the command, and its result to files."""

import os
import time
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pmedit.analysis.findings import Findings, records_of
from pmedit.core import context
from pmedit.core.errors import Error, FileError, OptionError
from pmedit.core.video import is_video
from pmedit.edits.common.result import Denoised
from pmedit.edits.video.lazy_result import LazyResult
from pmedit.files import images
from pmedit.files.folders import images_in
from pmedit.files.text import write_text
from pmedit.jobs import reading, safety, writing
from pmedit.jobs.commands import edits_clips, gives_field
from pmedit.jobs.frames import files_read
from pmedit.jobs.job import Job
from pmedit.jobs.outputs import OutputFile, all_outputs, output_files
from pmedit.jobs.staging import Staging

# The shares of the progress bar at which the command's own work starts and ends. A clip's is mostly done
# while it is written.
WORK, CLIP_WORK = (0.02, 0.95), (0.02, 0.05)
FAINT_NOISE = 1.0  # a phone leaves blotches that are too coarse to be measured as noise


@dataclass
class Report:
    """What came of a job. `outputs` are the files that were written."""

    command: str
    inputs: list[str]
    outputs: list[str] = field(default_factory=list)
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    error: Error | None = None
    skipped: bool = False
    subject: str = ""
    step: Job | None = None  # the one that was last begun
    verdict: str | None = None  # of a command that finds things
    findings: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    sigma: float | None = None  # of the noise that was removed

    def as_json(self) -> dict[str, Any]:
        return {
            "command": self.command,
            "inputs": self.inputs,
            "outputs": self.outputs,
            "ok": self.error is None,
            "seconds": round(self.seconds, 3),
            "warnings": self.warnings,
            **self.findings,
            **({} if self.sigma is None else {"sigma": round(self.sigma, 2)}),
            **({"skipped": True} if self.skipped else {}),
        } | ({"error": str(self.error)} if self.error else {})


def run(job: Job) -> Report:
    """Do a checked job. A failure is in the report, so that other jobs can go on."""
    return _reported(job, _work)


def rehearse(job: Job, expected: Collection[Hashable] = ()) -> Report:
    """Check a job's files, and run nothing. `expected` identifies files that earlier jobs would write."""

    def check(job: Job, staging: Staging, report: Report) -> None:
        safety.check(job)
        _check_present(job, expected)

    return _reported(job, check)


def save_recipe(job: Job) -> None:
    """For a batch, whose jobs write none."""
    from pmedit.jobs.recipes import recipe_text

    write_text(job.option("save_recipe"), recipe_text(job, job.option("save_recipe")))


def _check_present(job: Job, expected: Collection[Hashable] = ()) -> None:
    for path in files_read(job):
        if safety.identity(path) not in expected and (not Path(path).exists() or Path(path).is_dir()):
            raise FileError("no such file.", path)


def _work(job: Job, staging: Staging, report: Report) -> None:
    safety.check(job)
    files = [file for _, file in all_outputs(job)]
    if job.option("skip_existing") and files and _are_whole(files):
        report.skipped = True
        return
    # Every step's files are read first, so that a slip in the last is not found after the others have run.
    subject = reading.subject_of(job)
    clips = is_video(subject) or gives_field(job.declared)
    given = [reading.arguments_of(step, step.settings.keys() - {step.subject}, clips) for step in job.steps]
    for file in files[:1]:
        safety.check_frames(subject, file)
    stand_ins = {file.path: staging.stand_in(file.path) for file in files}
    for (step, arguments), begin, end in context.steps(list(zip(job.steps, given, strict=True))):
        report.step, arguments[step.subject] = step, subject
        own, work = output_files(step), CLIP_WORK if is_video(subject) and edits_clips(step.declared) else WORK
        safety.check_kinds(step, is_video(subject) or is_video(arguments.get("b")), own)
        with context.step(begin, end):
            with context.step(*work):
                result = step.declared.function(**arguments)
            with context.step(work[1], 1):
                writing.write_all(step, own, stand_ins, arguments, result)
        subject = None if step.final else result.image
    result = result.sample_frame[1] if isinstance(result, LazyResult) else result
    staging.commit()
    report.outputs = [file.path for file in files]
    if isinstance(result, Denoised):
        report.sigma, report.verdict = result.sigma, f"Removed noise of sigma {result.sigma:.1f}."
        if result.sigma < FAINT_NOISE and not job.option("sigma"):
            report.verdict += " That is next to none; if you see some, try --sigma 4."
    if isinstance(result, Findings):
        report.verdict = result.verdict
        report.findings = {key: [each._asdict() for each in found] for key, found in records_of(result).items()}


def _are_whole(files: Sequence[OutputFile]) -> bool:
    """pmedit leaves no partial file, but another program or a failing disk might have."""
    if not all(Path(file.path).is_file() and Path(file.path).stat().st_size for file in files):
        return False
    try:
        with context.quietly():
            if files[0].suffix in images.SUFFIXES:
                images.read(files[0].path)
    except Error:
        return False
    return True


def _with_folders_opened(job: Job) -> Job:
    """A subject of many pictures may name folders of them. An earlier result there is not read back in."""
    if not job.parameters[job.subject].repeated:
        return job
    paths = []
    for path in job.paths(job.subject):
        found = images_in(path) if os.path.isdir(path) else [path]  # noqa: PTH112 (it never raises)
        if not found:
            raise FileError("holds no pictures.", path)
        paths.append((path, found))
    named = job.overridden({job.subject: paths[0][1]})
    written = {safety.identity(file.path) for file in output_files(named)}
    kept = [each for path, found in paths for each in found if each == path or safety.identity(each) not in written]
    return job.overridden({job.subject: kept or paths[0][1]})


def _reported(job: Job, work: Callable[[Job, Staging, Report], None]) -> Report:
    report = Report(job.title, job.all_inputs, subject=job.paths(job.subject)[0])
    start = time.perf_counter()
    staging = Staging()

    def named(about: str | None) -> str | None:
        return (report.step or job).in_users_words(staging.destination(about))

    try:
        with staging, context.listening(_Recorder(report, named)):
            job = _with_folders_opened(job)
            report.inputs = job.all_inputs
            work(job, staging, report)
    except Exception as error:
        known = explained(error)
        if isinstance(known, FileError):
            path = staging.destination(known.about)
            about = next((cited for step in job.steps if (cited := step.cited(path)) != path), path)
        else:
            about = named(known.about or (None if isinstance(known, OptionError) else (report.step or job).subject))
        report.error = type(known)(known.message, about)
        report.error.__cause__ = error
    report.seconds = time.perf_counter() - start
    return report


def explained(error: Exception) -> Error:
    """Any failure, in a sentence or two."""
    if isinstance(error, Error):
        return error
    if isinstance(error, MemoryError):
        return Error("there is not enough memory for this job. Free some, or use a smaller picture or region.")
    if isinstance(error, OSError) and error.strerror:
        return FileError(f"{error.strerror.lower()}.", error.filename and str(error.filename))
    summary = ": ".join([type(error).__name__, *str(error).strip().splitlines()[:1]])
    return Error(f"pmedit failed unexpectedly ({summary}). Set PMEDIT_DEBUG=1 for a traceback to report.")


class _Recorder(context.Listener):
    """Keeps warnings for the report, and passes the rest to whoever was listening."""

    def __init__(self, report: Report, named: Callable[[str | None], str | None]) -> None:
        self.report, self.named, self.outer = report, named, context.current().listener

    def warn(self, message: str, about: str | None) -> None:
        warning = str(Error(message, self.named(about)))
        if warning not in self.report.warnings:
            self.report.warnings.append(warning)

    def announce(self, message: str) -> None:
        self.outer.announce(message)

    def progress(self, done: float) -> None:
        self.outer.progress(done)

    def compiling(self, busy: bool) -> None:
        self.outer.compiling(busy)
