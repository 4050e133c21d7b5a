"""Which selector a job runs, and what a batch needs in order to run a model."""

from pmedit.analysis.selection import models
from pmedit.core.conflicts import SELECTOR_OPTIONS
from pmedit.core.errors import Error
from pmedit.core.limits import available_memory
from pmedit.core.written_regions import WrittenRegion
from pmedit.jobs.job import Job

WORKER_BYTES = 2e9  # a process with both default models, and a photograph


def selector_of(step: Job) -> str | None:
    """The selector that this step runs, or None if it finds no objects."""
    used = {name for name in SELECTOR_OPTIONS if step.option(name)} | {region.option for region in _written(step)}
    if used.isdisjoint(SELECTOR_OPTIONS):
        return None
    return "model" if "object" in used else models.selector_for(step.option("selector"), step.option("model"))


def reported_selector(job: Job) -> str | None:
    """For a recipe whose steps differ, this is "model"."""
    selectors = set(map(selector_of, job.steps))
    return next((selector for selector in ("model", "cut") if selector in selectors), None)


def download_models(job: Job) -> None:
    """Get a batch's models before it starts, so that a download is announced once and a failure is reported once."""
    for step in job.steps:
        names = [*(step.option("object") or ()), *(item.value for item in _written(step) if item.option == "object")]
        try:
            if selector_of(step) == "model":
                models.download(names, step.option("model"))
        except Error as error:
            raise type(error)(error.message, step.name_for_user(error.about)) from error


def default_workers(job: Job, cpus: int) -> int:
    """One worker for each CPU, or as many as have memory for a model of their own."""
    return int(max(1, min(cpus, available_memory() / WORKER_BYTES))) if reported_selector(job) == "model" else cpus


def _written(step: Job) -> list[WrittenRegion]:
    return [item for setting in step.settings.values() for item in setting.items if isinstance(item, WrittenRegion)]
