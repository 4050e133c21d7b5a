"""Runs one job: reads its inputs, calls its command, and writes the result."""

import os
import time
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pmedit.analysis.findings import Findings, records_of
from pmedit.core import context
from pmedit.core.errors import Error, FileError, OptionError, listed
from pmedit.core.image import metadata_of
from pmedit.core.video import is_video
from pmedit.edits.common.result import Denoised
from pmedit.edits.video.lazy_result import LazyResult
from pmedit.files.folders import images_in
from pmedit.files.formats.frames import check_no_frames_lost
from pmedit.files.text import write_text
from pmedit.jobs import reading, writing
from pmedit.jobs.existing import outputs_are_complete
from pmedit.jobs.frames import input_files
from pmedit.jobs.job import Job
from pmedit.jobs.outputs import all_outputs, output_files
from pmedit.jobs.safety import check_media_types, check_outputs, file_identity, protected_originals
from pmedit.jobs.selectors import reported_selector
from pmedit.jobs.staging import Staging

if TYPE_CHECKING:
    from concurrent.futures import Future

# The start and end of the command's call on the progress bar. Most of a video is computed while it is written.
IMAGE_PROGRESS, VIDEO_PROGRESS = (0.02, 0.95), (0.02, 0.05)
LOW_SIGMA = 1.0  # a lower estimate may be wrong, since phone cameras leave blotches too coarse to measure as noise


@dataclass
class Report:
    """The outcome of a job. `outputs` lists the files that were written."""

    command: str
    inputs: list[str]
    outputs: list[str] = field(default_factory=list)
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    error: Error | None = None
    skipped: bool = False
    subject: str = ""
    step: Job | None = None  # the step that was started last
    verdict: str | None = None  # a sentence about what was found, or about the noise that was removed
    findings: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    sigma: float | None = None  # the standard deviation of the noise that was removed
    selector: str | None = None  # the one that found objects
    staging: Staging = field(default_factory=Staging)  # holds the outputs until `commit`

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
            **({"selector": self.selector} if self.selector else {}),
            **({"skipped": True} if self.skipped else {}),
        } | ({"error": str(self.error)} if self.error else {})


class Pool(NamedTuple):
    """Workers that run jobs outside this process."""

    submit: Callable[[Job, Staging], "Future[Report]"]
    capacity: Callable[[], int]  # the number of jobs that may be in flight; it raises `Error` if the workers are lost


def run(job: Job, staging: Staging | None = None) -> Report:
    """Run a job that has been checked. A failure is recorded in the report, so that other jobs can continue.

    The outputs stay hidden until `commit`, so that whoever reports the job also decides whether it takes effect.
    """
    return _run_with_report(job, _execute, staging or Staging())


def commit(report: Report) -> None:
    """Move a job's outputs to their final paths. A failure is recorded in the report."""
    staging, report.staging = report.staging, Staging()
    try:
        if not report.error:
            staging.commit()
    except Error as error:
        report.error, report.outputs = error, []
    finally:
        staging.discard()


def dry_run(job: Job, expected: Collection[Hashable]) -> Report:
    """Check a job's files without running it. `expected` identifies the files that earlier jobs would write."""

    def check(job: Job, staging: Staging, report: Report) -> None:
        check_outputs(job)
        for path in input_files(job):
            if file_identity(path) not in expected and (not Path(path).exists() or Path(path).is_dir()):
                raise FileError("no such file.", path)

    return _run_with_report(job, check, Staging())


def save_recipe(job: Job) -> None:
    """Write the recipe of a whole batch. The jobs in a batch do not write recipes of their own."""
    from pmedit.jobs.recipes import recipe_text  # imported late, because a plain run does not need YAML

    write_text(job.option("save_recipe"), recipe_text(job, job.option("save_recipe")))


def _execute(job: Job, staging: Staging, report: Report) -> None:
    check_outputs(job)
    files = [file for _, file in all_outputs(job)]
    if job.option("skip_existing") and files and outputs_are_complete(job):
        report.skipped = True
        return
    # Read the files of all steps first, so that a mistake in the last step is found before any step runs.
    subject = reading.read_subject(job)
    videos = is_video(subject) or job.result_kind == "field"
    inputs = [(step, reading.read_arguments(step, step.settings.keys() - {step.subject}, videos)) for step in job.steps]
    if files and not job.option("allow_loss"):
        # The writer also refuses to replace an animation with one frame, but it sees only the staged path.
        check_no_frames_lost(metadata_of(subject), files[0].path)
    staged_paths = {file.path: staging.stage(file.path) for file in files}
    for (step, arguments), start, end in context.steps(inputs):
        report.step = step
        arguments[step.subject] = subject
        if job.stamp and step.option("stamp") and not is_video(subject):
            arguments["stamp"] = job.stamp
        step_files = output_files(step)
        check_media_types(step, is_video(subject) or is_video(arguments.get("b")), step_files)
        is_lazy = is_video(subject) and step.edits_videos and step.result_kind != "mask"
        span = VIDEO_PROGRESS if is_lazy else IMAGE_PROGRESS
        with context.step(start, end):
            with context.step(*span):
                result = step.declaration.function(**arguments)
            with context.step(span[1], 1):
                writing.write_all(step, step_files, staged_paths, arguments, result)
        subject = None if step.final else result.image
    if isinstance(result, LazyResult):
        result = result.sample_frame[1]
    report.outputs, report.selector = [file.path for file in files], reported_selector(job)
    if isinstance(result, Denoised):
        report.sigma = result.sigma
        report.verdict = f"Removed noise of sigma {result.sigma:.1f}."
        if result.sigma < LOW_SIGMA and not job.option("sigma"):
            report.verdict += " That is almost no noise. If you can still see noise, try --sigma 4."
    if isinstance(result, Findings):
        report.verdict = result.verdict
        report.findings = {key: [item._asdict() for item in items] for key, items in records_of(result).items()}


def _expand_folders(job: Job) -> Job:
    """Replace each folder with its images, for a command such as `collage` whose subject is many images.

    The job's own outputs are left out, so that the result of an earlier run is not read as an input.
    """
    if not job.parameters[job.subject].repeated:
        return job
    pairs = []
    for path in job.paths(job.subject):
        files = images_in(path) if os.path.isdir(path) else [path]  # noqa: PTH112 (it never raises)
        if not files:
            raise FileError("contains no images.", path)
        pairs.append((path, files))
    first_files = pairs[0][1]
    outputs = {file_identity(file.path) for file in output_files(job.overridden({job.subject: first_files}))}
    kept = [file for path, files in pairs for file in files if file == path or file_identity(file) not in outputs]
    return job.overridden({job.subject: kept or first_files})


def _run_with_report(job: Job, work: Callable[[Job, Staging, Report], None], staging: Staging) -> Report:
    """Call `work` and record its time, warnings and error, with files and options named as the user wrote them."""
    report = Report(job.title, job.all_inputs, subject=job.subject_path, staging=staging)
    start = time.perf_counter()

    def name_for_user(about: str | None) -> str | None:
        return (report.step or job).name_for_user(staging.destination(about))

    def is_protected(about: str) -> bool:
        return staging.destination(about) in protected_originals(job)

    try:
        with context.listening(_WarningRecorder(report, name_for_user, is_protected)):
            job = _expand_folders(job)
            report.inputs = job.all_inputs
            work(job, staging, report)
    except BaseException as error:
        staging.discard()
        if not isinstance(error, Exception):
            raise
        failure = as_error(error)
        if isinstance(failure, FileError):
            path = staging.destination(failure.about)
            about = next((cited for step in job.steps if (cited := step.with_recipe_line(path)) != path), path)
        else:
            default = None if isinstance(failure, OptionError) else (report.step or job).subject
            about = name_for_user(failure.about or default)
        report.error = type(failure)(failure.message, about)
        report.error.__cause__ = error
    report.seconds = time.perf_counter() - start
    return report


def as_error(error: Exception) -> Error:
    """Convert any exception to an `Error` with a short message for the user."""
    if isinstance(error, Error):
        return error
    if isinstance(error, MemoryError):
        return Error("there is not enough memory for this job. Free some memory, or use a smaller image or region.")
    if isinstance(error, OSError) and error.strerror:
        return FileError(f"{error.strerror.lower()}.", error.filename and str(error.filename))
    summary = ": ".join([type(error).__name__, *str(error).strip().splitlines()[:1]])
    return Error(f"pmedit failed unexpectedly ({summary}). Set PMEDIT_DEBUG=1 for a traceback to report.")


class _WarningRecorder(context.Listener):
    """Stores warnings in the report, and forwards all other events to the enclosing listener."""

    def __init__(
        self, report: Report, name_for_user: Callable[[str | None], str | None], is_protected: Callable[[str], bool]
    ) -> None:
        self.report, self.name_for_user, self.is_protected = report, name_for_user, is_protected
        self.outer = context.current().listener

    def warn(self, message: str, about: str | None) -> None:
        warning = str(Error(message, self.name_for_user(about)))
        if warning not in self.report.warnings:
            self.report.warnings.append(warning)

    def lose(self, losses: Mapping[str, str], about: str) -> None:
        if self.is_protected(about):
            advice = "Write to another file, or add --allow-loss."
            raise FileError(f"was not replaced, because it would lose {listed(list(losses))}. {advice}", about)
        super().lose(losses, about)

    def announce(self, message: str) -> None:
        self.outer.announce(message)

    def progress(self, done: float) -> None:
        self.outer.progress(done)

    def compiling(self, busy: bool) -> None:
        self.outer.compiling(busy)
