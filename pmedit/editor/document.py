"""An open picture with its history. All the tabs that show it share one `Document`, and their requests take turns."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, Protocol

from pmedit.core import context
from pmedit.core.errors import Error
from pmedit.editor.child import PreviewImage
from pmedit.editor.folders import Folders
from pmedit.editor.history import Draw, Edit, Outcome, outcome_of
from pmedit.editor.renderer import Renderer
from pmedit.editor.states import State
from pmedit.editor.tiles import ScratchFile
from pmedit.editor.wording import for_page
from pmedit.editor.work import Saved, Work, read_work, write_work
from pmedit.editor.worker import Worker

PROGRESS_SECONDS = 0.05


class Viewer(Protocol):
    def send(self, message: dict[str, Any], data: bytes = b"") -> None: ...


class Reply(NamedTuple):
    value: Any = None
    warnings: tuple[str, ...] = ()


class Shown(NamedTuple):
    """The position that the tabs show. It is behind the saved one only until all steps are restored."""

    position: int
    outcome: Outcome
    states: list[State]  # the original, and the state after each step


class Document:
    def __init__(self, name: str, digest: str, folders: Folders, worker: Worker) -> None:
        self.name, self.digest, self.folders = name, digest, folders
        self.file_name, self.path = PurePosixPath(name).name, folders.picture(name)
        self.work_folder = folders.work_folder(name)
        self.work = read_work(self._work_path)
        original = self.work_folder.stored(self.work.original) if self.work.original else self.path
        self.renderer = Renderer(State.read(original, digest, ScratchFile()), self.work_folder, worker)
        self.shown = Shown(0, outcome_of([]), [self.renderer.original])
        self.notices: list[str] = []  # to show when it is opened
        self.viewers: set[Viewer] = set()
        self.activity: dict[str, Any] | None = None
        self._queue = ThreadPoolExecutor(1, "pmedit-document")
        self._waiting: dict[threading.Event, str] = {}  # the cancel event and the label of each unfinished request

    @property
    def state(self) -> State:
        return self.shown.states[-1]

    @property
    def saved(self) -> Saved | None:
        return self.work.saved

    @property
    def unfinished(self) -> set[str]:
        """The labels of the requests that are running or waiting."""
        return set(self._waiting.values())

    @property
    def _work_path(self) -> Path:
        """It changes with the digest, when Save replaces the original."""
        return self.work_folder.work_path(self.file_name, self.digest)

    def state_of(self, source: str | None) -> State:
        """A stored picture to paste from, or without a name, the picture that is being edited."""
        return self.renderer.source(source) if source else self.state

    def submit(self, label: str, work: Callable[[], Any], can_cancel: bool = True) -> "Future[Reply]":
        """Run `work` after the earlier requests. Unless the label is empty, the tabs show it with the progress."""
        cancel = threading.Event()
        self._waiting[cancel] = label

        def run() -> Reply:
            reporter = _Reporter(self, label, can_cancel)
            try:
                with context.listening(reporter), context.using(cancel=(cancel,) * can_cancel):
                    context.progress(0)
                    return Reply(work(), tuple(reporter.warnings))
            finally:
                reporter.finish()
                del self._waiting[cancel]

        return self._queue.submit(run)

    def cancel(self, label: str | None = None) -> None:
        """Cancel all unfinished requests, or those with this label."""
        for event, own_label in list(self._waiting.items()):
            if label in (None, own_label):
                event.set()

    def broadcast(self, message: dict[str, Any], data: bytes = b"") -> None:
        for viewer in list(self.viewers):
            viewer.send(message, data)

    def restore(self) -> None:
        """Show the saved work. If a step fails or is cancelled, the picture before it is shown."""
        self.work = work = self._saved_work()
        try:
            with context.quietly():
                self.renderer.states(outcome_of(work.entries[: work.position]).steps)
        finally:
            for position in range(work.position, -1, -1):
                steps = outcome_of(work.entries[:position]).steps
                if len(self.renderer.known_states(steps)) > len(steps):
                    self._show(position)
                    break

    def add(self, entry: Edit | Draw) -> None:
        if self.shown.position != self.work.position:  # a new entry would replace those that follow
            raise Error("some of your saved steps are not restored. In History, choose the step to go on from.")
        done, undone = self.work.entries[: self.work.position], self.work.entries[self.work.position :]
        # Only an edit discards the edits that were undone. Selecting something must not cost any work.
        kept = undone if isinstance(entry, Draw) and any(isinstance(each, Edit) for each in undone) else []
        changes = {"entries": [*done, entry, *kept], "position": len(done) + 1}
        self._change(self.work.model_copy(update=changes), self._send_preview)

    def go_to(self, position: int) -> None:
        self._change(self.work.model_copy(update={"position": min(max(position, 0), len(self.work.entries))}))

    def _change(self, work: Work, on_preview: Callable[[PreviewImage], None] | None = None) -> None:
        """The work is on disk before any tab sees it. If anything fails, nothing changes."""
        self.renderer.states(outcome_of(work.entries[: work.position]).steps, on_preview)
        context.check_cancelled()
        self.check_not_edited_elsewhere()
        write_work(self._work_path, work)
        self.work = work
        self._show(work.position)

    def check_not_edited_elsewhere(self) -> None:
        if self._saved_work() != self.work:
            self.restore()
            raise Error("this picture was edited in another pmedit, and now shows those steps. Try again.")

    def note_saved(self, saved: Saved) -> None:
        self.work = self.work.model_copy(update={"saved": saved})
        if self._work_path.exists():
            write_work(self._work_path, self.work)
        self.broadcast(self.description())

    def _saved_work(self) -> Work:
        return read_work(self._work_path) if self._work_path.exists() else self.work

    def _show(self, position: int) -> None:
        outcome = outcome_of(self.work.entries[:position])
        self.shown = Shown(position, outcome, self.renderer.known_states(outcome.steps))
        self.broadcast(self.description())

    def _send_preview(self, preview: PreviewImage) -> None:
        if not any(event.is_set() for event in context.current().cancel):
            height, width = preview.rgba.shape[:2]
            self.broadcast({"event": "preview", "box": preview.box, "size": (width, height)}, preview.rgba.tobytes())

    def description(self) -> dict[str, Any]:
        """All that a tab needs to show the document. `types.js` describes it."""
        position, (steps, drawings, last_selection), states = self.shown
        last = steps and {
            "step": steps[-1].model_dump(),
            "base": states[-2].key,
            "before": states[-2].image.layer,
            "changed": states[-1].changed,
        }
        return {
            "event": "document",
            "name": self.name,
            "key": states[-1].key,
            "layer": states[-1].image.layer,
            "original": states[0].image.layer,
            "originalAt": _original_position(self.shown),
            "format": states[0].file_metadata.format,
            "history": [entry.label for entry in self.work.entries],
            "position": position,
            "last": last or None,
            "isSaved": states[-1].key == (self.saved.key if self.saved else states[0].key),
            "lastSelection": [mark.model_dump() for mark in last_selection],
        } | {name: [mark.model_dump() for mark in marks] for name, marks in drawings.items()}


def _original_position(shown: Shown) -> tuple[int, int]:
    """Where to draw the original for a comparison: in its place on a larger canvas, and centered after retargeting."""
    x = y = 0
    for step, before, after in zip(shown.outcome.steps, shown.states, shown.states[1:], strict=False):
        centered = (after.size[1] - before.size[1]) // 2, (after.size[0] - before.size[0]) // 2
        margins = step.options.get("extend")
        left, top = margins[:2] if isinstance(margins, list) else centered
        x, y = x + (left if isinstance(left, int) else 0), y + (top if isinstance(top, int) else 0)
    return x, y


class _Reporter(context.Listener):
    """Shows a request's progress in every tab, and collects its warnings."""

    def __init__(self, document: Document, label: str, can_cancel: bool) -> None:
        self.warnings: list[str] = []
        self._document, self._is_shown, self._reported = document, bool(label), 0.0
        self._activity = {"label": label, "done": 0.0, "isCompiling": False, "canCancel": can_cancel}

    def warn(self, message: str, about: str | None) -> None:
        if (warning := for_page(message, about)) not in self.warnings:
            self.warnings.append(warning)

    def announce(self, message: str) -> None:
        self._document.broadcast({"event": "notice", "text": message})

    def progress(self, done: float) -> None:
        if time.monotonic() > self._reported + PROGRESS_SECONDS:
            self._reported = time.monotonic()
            self._report(self._activity | {"done": done})

    def compiling(self, busy: bool) -> None:
        if busy:  # it stays on, since a first run compiles many kernels in a row
            self._report(self._activity | {"isCompiling": True})

    def finish(self) -> None:
        self._report(None)
        self._is_shown = False  # a cancelled task may still report

    def _report(self, activity: dict[str, Any] | None) -> None:
        if self._is_shown:
            self._activity, self._document.activity = activity or self._activity, activity
            self._document.broadcast({"event": "activity", "activity": activity})
