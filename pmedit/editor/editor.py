"""All that one server has open: its documents, its tabs and its worker."""

import threading
from collections.abc import Callable
from contextlib import suppress

from pmedit.core import context
from pmedit.core.errors import Error
from pmedit.editor import tasks
from pmedit.editor.document import Document, Viewer
from pmedit.editor.folders import Folders
from pmedit.editor.wording import for_page
from pmedit.editor.work import file_digest
from pmedit.editor.worker import Call, Worker

HEAD_START_SECONDS = 2  # the worker waits this long for the first picture to show, since it would slow that down
MAX_UNSEEN_DOCUMENTS = 2  # so that going back to a picture is quick


class Editor:
    def __init__(self, folders: Folders) -> None:
        self.folders, self.tabs = folders, set[Viewer]()
        self.is_compiling = False
        self._worker = Worker()
        self._compiler: Worker | None = None  # only on the first run
        self._documents: dict[str, Document] = {}  # the most recently opened comes last
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._has_shown = threading.Event()

    def start(self) -> None:
        """Read the first picture and prepare the kernels, while the browser is still starting."""
        self._in_background(self._prepare_kernels)
        self._in_background(lambda: (name := self.folders.first_picture()) and self.open(name))

    def stop(self) -> None:
        self._stopping.set()
        for document in list(self._documents.values()):
            document.cancel()
        self._worker.stop()
        if self._compiler:
            self._compiler.stop()

    def open(self, name: str) -> Document:
        """Return the picture's document. The file is read again if it has changed."""
        with self._lock:
            digest = file_digest(self.folders.picture(name))
            document = self._documents.pop(name, None)
            if not document or document.digest != digest:
                with context.listening(reader := _ReadListener(self)):
                    document = Document(name, digest, self.folders, self._worker)
                document.notices = reader.warnings + _stale_work_notice(document)
            unseen = [each for each in self._documents.values() if not (each.unfinished or each.viewers)]
            for each in unseen[:-MAX_UNSEEN_DOCUMENTS]:
                del self._documents[each.name]
            self._documents[name] = document
        return document

    def prepare_for(self, document: Document) -> None:
        """Get the worker ready for a picture that is being looked at."""
        self._has_shown.set()
        self._in_background(lambda: self._worker.run(Call(tasks.hold), picture=document.state))

    def show_compiling(self, is_compiling: bool) -> None:
        for tab in list(self.tabs):
            tab.send({"event": "compiling", "isCompiling": is_compiling})

    def _set_compiling(self, is_compiling: bool) -> None:
        self.is_compiling = is_compiling
        self.show_compiling(is_compiling)

    def _prepare_kernels(self) -> None:
        """On the first run, compile in a second process, so that the worker stays free for whatever is ready."""
        self._has_shown.wait(HEAD_START_SECONDS)
        if self._worker.run(Call(tasks.load_kernels)):
            return
        self._set_compiling(True)
        self._compiler = compiler = Worker()
        try:
            compiler.run(Call(tasks.compile_kernels))
        finally:
            compiler.stop()
            self._set_compiling(False)
        self._worker.run(Call(tasks.load_kernels))

    def _in_background(self, work: Callable[[], object]) -> None:
        """Run work that only saves time. If it fails, so will the request that needs it, and that is reported."""

        def run() -> None:
            with suppress(Error, OSError, RuntimeError, context.Cancelled), context.using(cancel=(self._stopping,)):
                work()

        threading.Thread(target=run, daemon=True).start()


def _stale_work_notice(document: Document) -> list[str]:
    if document.work.entries or not document.work_folder.work_paths(document.file_name):
        return []
    return [f"{document.file_name} is not the file that was edited before, so the earlier steps are not applied."]


class _ReadListener(context.Listener):
    def __init__(self, editor: Editor) -> None:
        self.editor, self.warnings = editor, list[str]()

    def warn(self, message: str, about: str | None) -> None:
        self.warnings.append(for_page(message, about))

    def compiling(self, busy: bool) -> None:
        self.editor.show_compiling(busy or self.editor.is_compiling)  # reading a JPEG needs a kernel too
