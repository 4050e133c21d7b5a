"""Computes a document's states and views in the worker, and keeps them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.editor import tasks
from pmedit.editor.child import PreviewImage, SetTile
from pmedit.editor.display import Display, MaskDisplay, PictureDisplay
from pmedit.editor.marks import Mark, Query, StoredMask
from pmedit.editor.states import State
from pmedit.editor.steps import Step
from pmedit.editor.tiles import TILE, Cell, Tile, TiledImage
from pmedit.editor.work import WorkFolder, digest_of
from pmedit.editor.worker import Call, Worker

OnPreview = Callable[[PreviewImage], None]


class FieldView(NamedTuple):
    colors: TiledImage
    origins: TiledImage
    patch_size: int


class _Receiver:
    """Stores the tiles that a task sends."""

    def __init__(self, state: State, display: Display, on_preview: OnPreview | None = None) -> None:
        self.tiles = defaultdict[str, dict[Cell, Tile]](dict)
        self._scratch, self._display, self._on_preview = state.scratch, display, on_preview

    def __call__(self, message: SetTile | PreviewImage) -> None:
        if isinstance(message, SetTile):
            self.tiles[message.name][message.cell] = Tile.of(message.pixels, self._scratch, self._display)
        elif self._on_preview:
            self._on_preview(message)


class Renderer:
    def __init__(self, original: State, work: WorkFolder, worker: Worker) -> None:
        self.original, self._work, self._worker = original, work, worker
        self._states: dict[str, State] = {}
        self._sources: dict[str, State] = {}
        self._masks: dict[str, TiledImage] = {}
        self._fields: dict[str, FieldView] = {}
        self._clones: dict[str, tuple[TiledImage, str, list[Any]]] = {}

    def known_states(self, steps: Sequence[Step]) -> list[State]:
        """The original, and the state after each step, as far as they have been computed."""
        states = [self.original]
        for step in steps:
            if not (state := self._states.get(_key_after(states[-1], step))):
                break
            states.append(state)
        return states

    def states(self, steps: Sequence[Step], on_preview: OnPreview | None = None) -> list[State]:
        """The original, and the state after each step. Only the last step shows previews."""
        states = self.known_states(steps)
        for step, start, end in context.steps(steps[len(states) - 1 :]):
            with context.step(start, end):
                states.append(self._apply(states[-1], step, on_preview if len(states) == len(steps) else None))
        return states

    def _apply(self, before: State, step: Step, on_preview: OnPreview | None) -> State:
        key, receiver = _key_after(before, step), _Receiver(before, before.display, on_preview)

        def new_state(edited: tasks.Edited) -> State:
            rows, columns = (-(-side // TILE) for side in edited.shape[:2])
            kept = {at: tile for at, tile in before.image.tiles.items() if at[0] < rows and at[1] < columns}
            image = TiledImage(edited.shape, edited.dtype, kept | receiver.tiles["picture"])
            changes = before.scratch.append(edited.metadata_changes)
            self._states[key] = replace(before, key=key, image=image, metadata_changes=changes, changed=edited.changed)
            return self._states[key]

        call = Call(tasks.edit, (step, key, self._work, before.display), receiver, new_state)
        state: State = self._worker.run(call, **self._inputs(before, step))
        return state

    def _inputs(self, before: State, step: Step) -> dict[str, State]:
        return {"picture": before} | ({"source": self.source(step.source)} if step.source else {})

    def source(self, name: str) -> State:
        """A stored picture to paste from."""
        if name not in self._sources:
            self._sources[name] = State.read(self._work.stored(name), name, self.original.scratch)
        return self._sources[name]

    def mask(self, name: str) -> TiledImage:
        if name not in self._masks:
            self._masks[name] = TiledImage.of(self._work.read_mask(name), self.original.scratch, MaskDisplay())
        return self._masks[name]

    def find(self, state: State, query: Query, selection: Sequence[Mark]) -> StoredMask | None:
        found: StoredMask | None = self._worker.run(Call(tasks.find, (query, selection, self._work)), picture=state)
        return found

    def field(self, before: State, step: Step, after: State) -> FieldView:
        if after.key not in self._fields:
            receiver = _Receiver(after, PictureDisplay())
            call = Call(tasks.describe_field, (step, after.key, self._work), receiver)
            patch_size = self._worker.run(call, **self._inputs(before, step))
            colors = TiledImage((*after.size, 4), np.dtype(np.uint8), receiver.tiles["colors"])
            origins = TiledImage((*after.size, 3), np.dtype(np.int32), receiver.tiles["origins"])
            self._fields[after.key] = FieldView(colors, origins, patch_size)
        return self._fields[after.key]

    def known_field(self, state: State) -> FieldView | None:
        return self._fields.get(state.key)

    def clones(self, state: State) -> tuple[TiledImage, str, list[Any]]:
        """The mask of the copied regions, the verdict, and the boxes of each pair."""
        if state.key not in self._clones:
            receiver = _Receiver(state, MaskDisplay())
            verdict, pairs = self._worker.run(Call(tasks.find_clones, (), receiver), picture=state)
            mask = TiledImage(state.size, np.dtype(np.uint8), receiver.tiles["clones"])
            self._clones[state.key] = mask, verdict, pairs
        return self._clones[state.key]


def _key_after(before: State, step: Step) -> str:
    return digest_of(ascii((before.key, step)).encode())
