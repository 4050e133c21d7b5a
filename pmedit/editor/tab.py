"""The requests that a page can make. Each is a method, and its arguments are checked against its annotations."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Literal, TypeVar

from pydantic import ConfigDict, validate_call

from pmedit.core import context
from pmedit.core.errors import Error, FileError
from pmedit.core.masks import as_mask
from pmedit.editor import saving
from pmedit.editor.document import Document, Reply
from pmedit.editor.editor import Editor
from pmedit.editor.history import Draw, Edit
from pmedit.editor.marks import Mark, Query, StoredMask
from pmedit.editor.steps import Step
from pmedit.editor.tasks import rectangle_around, stored_mask
from pmedit.files import images

F = TypeVar("F", bound=Callable[..., Any])
Queued = Future[Reply]
Size = tuple[int, int]  # width and height

RESTORING = "Restoring your steps"
# The labels of the requests that change nothing. They are cancelled when nobody is left to see them.
VIEWS = {"variants": "Making variants", "field": "Drawing the field", "clones": "Looking for copies"}
WRITING = "edit", "draw", "go", "save", "save_selection", "export_recipe"
CHANGED = "the picture changed in the meantime, so this was not done. Try again."
REQUESTS: dict[str, Callable[..., Any]] = {}


def request(method: F) -> F:
    """Offer a method to the page. It returns a value for the reply, or the future of a request in the queue."""
    REQUESTS[method.__name__] = validate_call(config=ConfigDict(defer_build=True))(method)
    return method


class Tab:
    def __init__(self, editor: Editor, send: Callable[[dict[str, Any], bytes], None]) -> None:
        self.editor, self._send = editor, send
        self._document: Document | None = None
        editor.tabs.add(self)
        self.send({"event": "compiling", "isCompiling": editor.is_compiling})

    def send(self, message: dict[str, Any], data: bytes = b"") -> None:
        self._send(message, data)

    def close(self) -> None:
        """Edits that were asked for are still finished and saved."""
        self.editor.tabs.discard(self)
        self._leave()

    @property
    def document(self) -> Document:
        if not self._document:
            raise Error("open a picture first.")
        return self._document

    def check_picture(self, name: object, request: str) -> None:
        """Refuse a request that was made for another picture, just before this one was opened."""
        if name is not None and request not in ("open", "list_folder") and name != self.document.name:
            raise Error(CHANGED) if request in WRITING else context.Cancelled

    def _leave(self) -> None:
        if not (document := self._document):
            return
        document.viewers.discard(self)
        if document.viewers:
            return
        for label in VIEWS.values():
            document.cancel(label)
        if document.unfinished <= {RESTORING, *VIEWS.values()}:  # no edit waits for the restored steps
            document.cancel(RESTORING)

    @request
    def open(self, name: str | None = None) -> Reply:
        """Without a name, open the picture that the server was started with, if there is one."""
        if not (name := name or self.editor.folders.first_picture()):
            return Reply()
        document = self.editor.open(name)
        self._leave()
        self._document = document
        document.viewers.add(self)
        self.send(document.description())
        self.send({"event": "activity", "activity": document.activity})
        neighbors = [name]
        with suppress(FileError):  # a picture can be readable in a folder that is not
            neighbors = self.editor.folders.neighbors(name)
        return Reply({"neighbors": neighbors}, tuple(document.notices))

    @request
    def restore(self) -> Queued:
        """The page asks for this once it shows the picture."""
        self.editor.prepare_for(self.document)
        return self.document.submit(RESTORING, self.document.restore)

    @request
    def list_folder(self, folder: str) -> dict[str, Any]:
        folders = self.editor.folders
        return folders.listing(folder)._asdict() | {"dropped": folders.dropped(), "root": folders.root.name}

    @request
    def cancel(self, only: Literal["variants", "field", "clones"] | None = None) -> None:
        self.document.cancel(only and VIEWS[only])

    @request
    def edit(self, entry: Edit, size: Size, base: str | None = None) -> Queued:
        """`size` is that of the picture that was drawn on. To steer, `base` is the key of the step's input."""
        document = self.document

        def add() -> None:
            if entry.replaces_last:
                _check_base(document, base)
            else:
                _check_size(document, size)
            document.add(entry)

        return document.submit(entry.label, add)

    @request
    def draw(self, entry: Draw, size: Size) -> Queued:
        document = self.document

        def add() -> None:
            _check_size(document, size)
            document.add(entry)

        return document.submit("", add, can_cancel=False)

    @request
    def go(self, to: int | None = None, by: int = 0) -> Queued:
        """Move to a position in the history, or by a number of entries."""
        document = self.document
        return document.submit(
            "Going through the history", lambda: document.go_to(document.shown.position + by if to is None else to)
        )

    @request
    def try_step(self, step: Step) -> Queued:
        """Compute the picture with another last step, without adding that to the history."""
        document = self.document

        def compute() -> dict[str, Any]:
            return document.renderer.states([*document.shown.outcome.steps[:-1], step])[-1].image.layer

        return document.submit(VIEWS["variants"], compute)

    @request
    def find(self, query: Query, selection: list[Mark], size: Size, source: str | None = None) -> Queued:
        """Return a mark for what was found in the picture, or in a source to paste from."""
        document = self.document

        def search() -> dict[str, Any] | None:
            _check_size(document, size)
            found = document.renderer.find(document.state_of(source), query, selection)
            return found.model_dump() if found else None

        return document.submit("Searching", search)

    @request
    def load_mask(self, name: str, source: str | None = None) -> Queued:
        document = self.document

        def load() -> dict[str, Any]:
            size = document.state_of(source).size
            mask = as_mask(images.read_mask(document.folders.picture(name)), size, name)
            if not (mark := stored_mask(mask, mask, document.work_folder)):
                raise FileError("is blank, so it selects nothing.", name)
            return mark.model_dump()

        return document.submit("Loading the selection", load)

    @request
    def mask_layer(self, mark: StoredMask) -> dict[str, Any]:
        return self.document.renderer.mask(mark.file).layer

    @request
    def measure(self, step: Step) -> Any:
        """The box around a step's region, which `at` and `scale` refer to."""
        document = self.document
        masks = step.masks(document.state_of(step.source).size, document.work_folder.read_mask)
        return rectangle_around(masks["mask"]) if "mask" in masks else None

    @request
    def store_source(self, name: str) -> str:
        """Copy a picture into the work folder, so that a paste does not depend on a file that may change."""
        path = self.editor.folders.picture(name)
        return self.document.work_folder.store_file(path, path.name)

    @request
    def source_layer(self, source: str) -> Queued:
        document = self.document
        return document.submit("Opening", lambda: document.renderer.source(source).image.layer)

    @request
    def field(self) -> Queued:
        document = self.document

        def describe() -> dict[str, Any]:
            steps, states = document.shown.outcome.steps, document.shown.states
            if not steps:
                raise Error("there is no edit yet, so there is no field.")
            colors, _, patch_size = document.renderer.field(states[-2], steps[-1], states[-1])
            return {"key": states[-1].key, "layer": colors.layer, "patchSize": patch_size}

        return document.submit(VIEWS["field"], describe)

    @request
    def origin(self, x: int, y: int) -> dict[str, Any] | None:
        """Where the patch that is centered here came from."""
        field = self.document.renderer.known_field(self.document.state)
        found = field and field.origins.at(x, y)
        if found is None or not found[2]:
            return None
        return {"x": int(found[0]), "y": int(found[1]), "isPasted": bool(found[2] > 1)}

    @request
    def clones(self) -> Queued:
        document = self.document

        def search() -> dict[str, Any]:
            mask, verdict, pairs = document.renderer.clones(document.state)
            return {"key": document.state.key, "layer": mask.layer, "verdict": verdict, "pairs": pairs}

        return document.submit(VIEWS["clones"], search)

    @request
    def usual_name(self) -> dict[str, str]:
        folder = self.editor.folders.output_folder(self.document.name)
        return {"name": saving.usual_name(self.document), "folder": str(folder)}

    @request
    def save(self, name: str | None, consents: list[saving.Consent]) -> Queued:
        document = self.document
        return document.submit("Saving", lambda: saving.save(document, name, consents), can_cancel=False)

    @request
    def save_selection(self) -> Queued:
        document = self.document
        return document.submit("Saving", lambda: saving.save_selection(document), can_cancel=False)

    @request
    def export_recipe(self) -> Queued:
        document = self.document
        return document.submit("Exporting", lambda: saving.export_recipe(document))


def _check_size(document: Document, size: Size) -> None:
    """Another tab, or an earlier request in the queue, may have resized the picture that was drawn on."""
    if document.state.size != size[::-1]:
        raise Error(CHANGED)


def _check_base(document: Document, base: str | None) -> None:
    """The step that is being steered must still be the last one, with the same input."""
    states = document.shown.states
    if len(states) < 2 or states[-2].key != base:
        raise Error(CHANGED)
