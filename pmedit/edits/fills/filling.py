"""Fill a scene: find a field in the window round each hole, join them, and carry the whole out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from pmedit.core import context
from pmedit.core.field import Field
from pmedit.core.image import Array, with_format_of
from pmedit.core.limits import check_memory
from pmedit.core.search_options import SearchOptions
from pmedit.edits.fills.completion import complete
from pmedit.edits.fills.copying import carry_out
from pmedit.edits.fills.scene import Scene
from pmedit.edits.fills.site import Site, site_of
from pmedit.edits.fills.windows import Window, one_window, stacks
from pmedit.edits.result import Result
from pmedit.engine.image.patches import patches_touching
from pmedit.engine.matching.conversion import Columns
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.runtime.threads import Workers

SEARCH_SHARE = 0.85  # of the time
ENOUGH_PATCHES = 400  # a window with fewer to copy from is given up for the whole picture
BYTES_EACH_PIXEL = 48  # of a window or a source; three times that with transforms
BYTES_EACH_HOLE_PIXEL = 420


def fill_scene(scene: Scene, options: SearchOptions, variants: int | None, threads: int | None) -> Result:
    results, windows = [], _windows(scene, options.transforms.mirror)
    areas = [float(sum(len(window.x) for window in stack)) for stack in windows]
    _check_room(scene, windows, options, variants or 1)
    with Workers(threads) as workers:
        sites: list[Callable[[], Site]] = [
            partial(site_of, scene, stack, options.transforms, workers.count) for stack in windows
        ]
        sites = [cache(site) for site in sites] if scene.sources else sites  # aligning is slow
        for variant, begin, end in context.steps(range(variants or 1)):
            with context.step(begin, end):
                with context.step(0, SEARCH_SHARE):
                    field = _field(scene, sites, areas, options, variant, workers)
                pixels = carry_out(field, scene.plate, scene.sources, workers)
                results.append(Result(with_format_of(pixels, scene.image), field, scene.region))
    return replace(results[0], variants=tuple(results)) if variants else results[0]


def _windows(scene: Scene, mirror: bool) -> list[list[Window]]:
    """Holes are filled apart, each from its surroundings, unless the user has said where to look."""
    if not scene.hole.any():
        return []
    if scene.copy_from is None and not scene.guides.any and not scene.sources:
        found = stacks(scene.hole, scene.size)
        found = [[window] for stack in found for window in stack] if mirror else found
    else:
        wanted = [mask for mask in (scene.copy_from, scene.guides.labels) if mask is not None]
        found = [[one_window(scene.hole, scene.size, wanted, scene.guides.lines)]]
    for stack in found:
        barred = np.array([scene.plate.unknown[window.box] for window in stack])
        if (~patches_touching(barred, scene.size)).sum(axis=(1, 2)).min() < ENOUGH_PATCHES:
            return [[Window(0, 0, *scene.hole.shape, *np.nonzero(scene.hole))]]
    return found


def _check_room(scene: Scene, windows: list[list[Window]], options: SearchOptions, results: int) -> None:
    searched = max((len(stack) * stack[0].height * stack[0].width for stack in windows), default=0)
    if scene.sources:
        searched += (len(scene.sources) + 1) * max(searched, *(each.unknown.size for each in scene.sources))
    working = searched * BYTES_EACH_PIXEL * (3 if options.transforms.any else 1)
    working += int(np.count_nonzero(scene.hole)) * BYTES_EACH_HOLE_PIXEL
    check_memory(working + results * scene.plate.pixels.nbytes, "image")


def _field(
    scene: Scene,
    sites: Sequence[Callable[[], Site]],
    areas: list[float],
    options: SearchOptions,
    variant: int,
    workers: Workers,
) -> Field:
    found, posed = [], options.transforms.any or bool(scene.sources)
    searched = options.replace(transforms=options.transforms._replace(mirror=False))
    for index, begin, end in context.steps(range(len(sites)), areas):
        with context.step(begin, end):
            site, seed = sites[index](), derive_seed(options.seed, variant, index)
            found.append(site.restore(*complete(site, searched.replace(seed=seed), workers, variant), posed))
    patches, columns = _joined(found)
    for name, shift in zip("xy", scene.origin, strict=True):
        columns[name] = columns[name] - np.int32(shift) * (columns["source"] == 0)
    if not scene.sources:
        del columns["source"]
    shapes = (scene.hole.shape, scene.image.shape[:2])
    further = tuple(each.unknown.shape for each in scene.sources)
    return Field(scene.size, *shapes, patches, columns, scene.region, scene.origin, further)


def _joined(found: Sequence[tuple[Array, Columns]]) -> tuple[Array, Columns]:
    """In reading order."""
    if not found:
        none = np.zeros((0, 1), np.int32)
        return np.zeros((0, 2), np.int32), {"x": none, "y": none, "source": none, "distance": np.zeros((0, 1))}
    patches = np.vstack([places for places, _ in found])
    order = np.argsort(patches[:, 1].astype(np.int64) << 32 | patches[:, 0], kind="stable")
    return patches[order], {name: np.vstack([columns[name] for _, columns in found])[order] for name in found[0][1]}
