"""Writes a document's results: the picture, its selection, and a recipe that makes the picture again."""

import itertools
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any, Literal

from pmedit.core import context
from pmedit.core.errors import Error, FileError, listed
from pmedit.editor.document import Document
from pmedit.editor.folders import RECIPE_SUFFIX, is_dropped
from pmedit.editor.marks import rasterize
from pmedit.editor.work import Saved, copy_file, file_digest, write_work
from pmedit.files import images, media
from pmedit.files.formats import FORMAT_BY_SUFFIX, FORMATS
from pmedit.files.formats.frames import check_no_frames_lost
from pmedit.files.text import write_text
from pmedit.jobs.job import Job, Setting
from pmedit.jobs.recipes import recipe_text
from pmedit.jobs.safety import file_identity
from pmedit.jobs.staging import Staging

Consent = Literal["replace", "lose"]


def usual_name(document: Document) -> str:
    """The name that Save uses without a question: that of the last save if it is still ours, or else a free one."""
    if _is_last_save(document, name := document.saved.file_name if document.saved else ""):
        return name
    stem, suffix = _stem_and_suffix(document)
    is_beside = document.folders.output == document.folders.root and not is_dropped(document.name)
    return _free_name(document, f"{stem}.edited" if is_beside else stem, suffix)


def save(document: Document, name: str | None, consents: Collection[Consent]) -> dict[str, Any]:
    """Write the picture, or return the question that must be answered first."""
    document.check_not_edited_elsewhere()
    name = name or usual_name(document)
    name += "" if PurePath(name).suffix else _stem_and_suffix(document)[1]
    path = document.folders.output_file(document.name, name)
    is_original = _is_original(document, path)
    if "replace" not in consents and os.path.lexists(path) and not _is_last_save(document, name):
        problem = f"{name} is the original picture." if is_original else f"{name} already exists."
        return {"consent": "replace", "question": f"{problem} Replace it?"}
    staging, picture, listener = Staging(), document.state.picture(), _LossRecorder()
    try:
        staged = staging.stage(str(path))
        with context.using(listener=listener):
            media.write(staged, picture)
        try:
            check_no_frames_lost(picture.metadata, str(path))
        except FileError:
            listener.losses.append("its other pages")
        if is_original and listener.losses and "lose" not in consents:
            return {"consent": "lose", "question": f"{name} would lose {listed(listener.losses)}. Replace it anyway?"}
        digest = file_digest(Path(staged))
        if is_original:
            _keep_original(document, digest)
        staging.commit()
    finally:
        staging.discard()
    document.digest = digest if is_original else document.digest
    document.note_saved(Saved(key=document.state.key, file_name=name, digest=digest))
    return {"path": str(path)}


def _keep_original(document: Document, new_digest: str) -> None:
    """Store the file that is about to be replaced, and file the history under the new one, so that undo still works."""
    if not document.work.original:
        original = document.work_folder.store_file(_original_path(document), document.file_name)
        document.work = document.work.model_copy(update={"original": original})
    for digest in (document.digest, new_digest):
        write_work(document.work_folder.work_path(document.file_name, digest), document.work)


def save_selection(document: Document) -> str:
    name = _free_name(document, f"{_stem_and_suffix(document)[0]}.mask", ".png")
    marks = document.shown.outcome.drawings["selection"]
    path = document.folders.output_file(document.name, name)
    images.write(path, rasterize(marks, document.state.size, document.work_folder.read_mask))
    return str(path)


def export_recipe(document: Document) -> str:
    """Write a new folder with the recipe, its masks and copies of its pictures. Return the recipe's path."""
    steps, (stem, suffix) = document.shown.outcome.steps, _stem_and_suffix(document)
    if not steps:
        raise Error("there is no edit to export yet.")
    folder = document.folders.output_folder(document.name) / _free_name(document, stem, RECIPE_SUFFIX)
    recipe, subject = str(folder / "recipe.yaml"), str(folder / f"original{suffix}")
    staging, jobs = Staging(), []
    try:
        staged_recipe = staging.stage(recipe)
        copy_file(_original_path(document), Path(staging.stage(subject)))
        for index, start, end in context.steps(range(len(steps))):
            step, before = steps[index], document.shown.states[index]
            paths = {Job(step.command, {}).subject: subject}
            with context.step(start, end):
                if step.source:
                    paths["source"] = str(folder / f"{index + 1}.source{PurePath(step.source).suffix}")
                    copy_file(document.work_folder.stored(step.source), Path(staging.stage(paths["source"])))
                marked = document.renderer.source(step.source) if step.source else before
                for option, mask in step.masks(marked.size, document.work_folder.read_mask).items():
                    paths[option] = str(folder / f"{index + 1}.{option.replace('_', '-')}.png")
                    images.write(staging.stage(paths[option]), mask, fast=True)
            settings = {name: Setting(value) for name, value in (paths | step.options).items()}
            jobs.append(Job(step.command, settings, final=False))
        output = folder / f"result{PurePath(document.saved.file_name).suffix if document.saved else suffix}"
        job = replace(jobs[-1].overridden({"output": str(output), "nnf_picture": False}), final=True)
        write_text(staged_recipe, recipe_text(replace(job, earlier_steps=tuple(jobs[:-1])), recipe))
        staging.commit()
    finally:
        staging.discard()
    return recipe


def _original_path(document: Document) -> Path:
    if document.work.original:
        return document.work_folder.stored(document.work.original)
    if file_digest(document.path) != document.digest:
        raise FileError(
            "was changed by another program since it was opened. Only Save with a new name works now.", document.name
        )
    return document.path


def _stem_and_suffix(document: Document) -> tuple[str, str]:
    name = PurePath(document.file_name)
    if name.suffix.lower() in FORMAT_BY_SUFFIX:
        return name.stem.lstrip("."), name.suffix
    read_as = document.renderer.original.file_metadata.format
    return name.name.lstrip("."), next(format.suffixes[0] for format in FORMATS if format.name == read_as)


def _free_name(document: Document, stem: str, suffix: str) -> str:
    names = (f"{stem}{suffix}" if number == 1 else f"{stem}-{number}{suffix}" for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(document.folders.output_folder(document.name) / name))


def _is_last_save(document: Document, name: str) -> bool:
    """Whether this file is as Save last wrote it. The original never counts, so it is never replaced in silence."""
    if not document.saved or name != document.saved.file_name:
        return False
    path = document.folders.output_file(document.name, name)
    return path.is_file() and not _is_original(document, path) and file_digest(path) == document.saved.digest


def _is_original(document: Document, path: Path) -> bool:
    return file_identity(str(path)) == file_identity(str(document.path))


class _LossRecorder(context.Listener):
    """Notes what the writer could not keep, and passes on its warnings."""

    def __init__(self) -> None:
        self.losses: list[str] = []
        self._outer = context.current().listener

    def warn(self, message: str, about: str | None) -> None:
        self._outer.warn(message, about)

    def lose(self, losses: Mapping[str, str], about: str) -> None:
        self.losses += losses
        super().lose(losses, about)
