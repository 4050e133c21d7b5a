import threading

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from pmedit.core import context
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import CELL_BITS, PixelIndex
from pmedit.engine.matching.constraints import UNLIMITED, Constraints, Penalties
from pmedit.engine.matching.exact import exact_search
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.transforms.translation import Translation


def noise(seed, shape, levels=256):
    """Return random pixels. A small number of `levels` produces many ties."""
    return (np.random.default_rng(seed).integers(levels, size=shape) * (255 // (levels - 1))).astype(np.uint8)


def corner_grid(pixels, size, frames=1):
    return tuple(np.subtract(pixels.shape[:3], (frames - 1, size - 1, size - 1)))


def make_search(target, source, size, frames=1, k=1, listed=None, allowed=None, penalties=None, **constraints):
    listed = np.ones(corner_grid(target, size, frames), bool) if listed is None else listed
    allowed = np.ones(corner_grid(source, size, frames), np.uint8) if allowed is None else allowed
    model = Translation(ImageBuffer.from_array(target), ImageBuffer.from_array(source), size, frames)
    return Search.of(model, PixelIndex.from_mask(listed), Constraints(allowed, **constraints), penalties, k)


def brute_force(search):
    model, patches, constraints, penalties, table = search
    shape, k = (model.frames, model.size, model.size), table.costs.shape[1]
    targets, sources = (sliding_window_view(side.pixels, shape, (0, 1, 2)) for side in model[:2])
    sources = sources.reshape(constraints.allowed.size, -1).astype(float)
    t, y, x = np.indices(constraints.allowed.shape).reshape(3, -1)
    corners, costs = np.full_like(table.corners, -1), np.full_like(table.costs, np.inf)
    for i, (u, v, w) in enumerate(patches.points):
        cost = ((sources - targets[w, v, u].ravel()) ** 2).sum(axis=1) + penalties.floor
        length = np.sqrt((x - u) ** 2 + (y - v) ** 2, dtype=np.float32).astype(float)
        occurrence = penalties.occurrence[t, y >> CELL_BITS, x >> CELL_BITS] if penalties.occurrence.size else 1
        cost *= occurrence * np.where(t == w, 1 + penalties.per_distance * length, penalties.other_frame)
        offset, delay = np.maximum(abs(x - u), abs(y - v)), abs(t - w)
        permitted = (
            (constraints.allowed.ravel() > 0) & (offset <= constraints.radius) & (delay <= constraints.frame_radius)
        )
        permitted &= (offset >= constraints.min_offset) | (delay > 0)
        if len(constraints.labels) and constraints.labels[i]:
            permitted &= constraints.allowed.ravel() == constraints.labels[i]
        best = np.flatnonzero(permitted)[np.argsort(cost[permitted], kind="stable")[:k]]
        corners[i, : len(best)], costs[i, : len(best)] = np.c_[x[best], y[best], t[best]], cost[best]
    return corners, costs


def run(search, threads=1):
    with context.with_threads(threads):
        exact_search(search)
    return search.table


def check(search, threads=1, tolerance=0.0):
    table, (corners, costs) = run(search, threads), brute_force(search)
    np.testing.assert_allclose(table.costs, costs, rtol=tolerance)
    np.testing.assert_array_equal(table.corners, corners)


def random_penalties(seed, grid, floor=245.5, per_distance=0.1):
    frames, height, width = grid
    cells = frames, (height >> CELL_BITS) + 1, (width >> CELL_BITS) + 1
    occurrence = np.random.default_rng(seed).choice(np.float32([1, 1, 1.25, 3.1]), cells)
    return Penalties(floor, per_distance, occurrence=occurrence, other_frame=1.4)


@pytest.mark.parametrize("channels", [1, 2, 3, 4, 5, 6, 9, 32])
@pytest.mark.parametrize("size", [1, 4, 7])
def test_finds_the_nearest_patches(size, channels):
    check(make_search(noise(1, (1, 17, 21, channels)), noise(2, (1, 30, 26, channels)), size, k=3))


@pytest.mark.parametrize(("scale", "tolerance"), [(257, 0), (1 / 255, 1e-6), (1e-9, 1e-6), (1e9, 1e-6)])
def test_finds_the_nearest_patches_of_floats(scale, tolerance):
    target, source = (noise(seed, (1, 24, 31, 3)) * np.float32(scale) for seed in (1, 2))
    check(make_search(target, source, 5, k=3), tolerance=tolerance)


def test_a_very_bright_pixel_does_not_hide_small_differences():
    target, source = (noise(seed, (1, 20, 22, 2)) * np.float32(1e-5) for seed in (1, 2))
    target[0, 0, 0] = source[0, 3, 4] = 1e6
    listed = np.ones(corner_grid(target, 3), bool)
    listed[0, 0, 0] = False
    check(make_search(target, source, 3, k=2, listed=listed), tolerance=1e-6)


@pytest.mark.parametrize("size", [19, 25, 27, 40, 51])
def test_black_against_white_does_not_overflow(size):
    target, source = noise(1, (1, 53, 53, 16), 2) // 255, 255 - noise(2, (1, 54, 56, 16), 2) // 255
    source[:, :, :2] = 0
    listed = np.zeros(corner_grid(target, size), bool)
    listed[:, :3, :3] = True
    check(make_search(target, source, size, k=2, listed=listed))


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_ties_go_to_the_first_source_patch(dtype, threads):
    target, source = noise(1, (2, 4, 310, 1), 2), noise(2, (2, 55, 50, 1), 2)
    check(make_search(target.astype(dtype), source.astype(dtype), 3, k=4), threads)


def test_flat_images_match_the_first_patches():
    target, source = np.full((1, 6, 6, 3), 0.25, np.float32), np.full((1, 120, 120, 3), 0.6, np.float32)
    table = run(make_search(target, source, 3, k=2))
    assert (table.corners == [[0, 0, 0], [1, 0, 0]]).all()


@pytest.mark.parametrize("seed", range(60))
def test_equals_brute_force_for_random_constraints_penalties_and_patch_depths(seed):
    random = np.random.default_rng(seed)
    size, frames, channels, k = random.integers(1, (6, 4, 7, 5)).tolist()
    shapes = (random.integers((frames, size, size), (5, 20, widest)) for widest in (30, 150))
    levels, dtype = random.choice([2, 256]), random.choice([np.uint8, np.uint8, np.float32])
    target, source = (noise(random, (*shape, channels), levels).astype(dtype) for shape in shapes)
    listed = random.random(corner_grid(target, size, frames)) < random.choice([0.05, 0.5])
    grid = corner_grid(source, size, frames)
    search = make_search(
        target,
        source,
        size,
        frames,
        k,
        listed,
        random.integers(3, size=grid, dtype=np.uint8),
        random_penalties(seed, grid) if seed % 2 else Penalties(float(random.choice([0, 0.1])), 0.1 * (seed % 4 == 0)),
        labels=random.integers(4, size=listed.sum() * (seed % 3 == 0), dtype=np.uint8),
        radius=int(random.choice([0, 3, 9, UNLIMITED, UNLIMITED])),
        frame_radius=int(random.choice([0, 1, UNLIMITED])),
        min_offset=int(random.choice([0, 2])),
    )
    check(search, threads=2)


@pytest.mark.parametrize("radius", [20, UNLIMITED])
def test_scattered_holes_are_matched_to_the_rest_of_their_image(radius):
    image = noise(1, (1, 70, 200, 2), 4)
    listed = np.zeros(corner_grid(image, 3), bool)
    listed[0, :6, :7] = listed[0, 30:36, 90:99] = listed[0, -5:, -8:] = True
    allowed, penalties = (~listed).view(np.uint8), random_penalties(2, listed.shape, per_distance=0.03)
    check(make_search(image, image, 3, listed=listed, allowed=allowed, penalties=penalties, radius=radius), 2)


@pytest.mark.parametrize("width", [9, 300])
def test_a_flat_image_is_matched_to_the_nearest_positions(width):
    image = np.full((1, 3600 // width, width, 1), 200, np.uint8)
    listed = np.random.default_rng(1).random(corner_grid(image, 2)) < 0.05
    check(make_search(image, image, 2, k=3, listed=listed, penalties=random_penalties(2, listed.shape), min_offset=3))


def test_a_wide_source_is_searched_within_the_radius():
    target, source = noise(1, (1, 9, 700, 1), 2), noise(2, (1, 9, 700, 1), 2)
    listed = np.random.default_rng(3).random(corner_grid(target, 3)) < 0.1
    check(make_search(target, source, 3, k=2, listed=listed, radius=4))


def test_an_image_the_size_of_one_patch_can_be_searched():
    check(make_search(noise(1, (1, 5, 5, 3)), noise(2, (1, 5, 5, 3)), 5, k=2))


def test_old_matches_are_overwritten():
    search = make_search(noise(1, (1, 9, 9, 3)), noise(2, (1, 9, 9, 3)), 3, radius=1, min_offset=1, k=5)
    search.table.corners[...], search.table.costs[...] = 2, 0
    check(search)


class Recorder(context.Listener):
    def __init__(self):
        self.fractions = []

    def progress(self, done):
        self.fractions.append(done)


def test_progress_rises_in_small_steps_to_one():
    search, recorder = make_search(noise(1, (1, 150, 150, 3)), noise(2, (1, 200, 200, 3)), 7), Recorder()
    with context.listening(recorder):
        run(search, 2)
    steps = np.diff([0, *recorder.fractions])
    assert steps.min() >= 0
    assert steps.max() < 0.2
    assert recorder.fractions[-1] == 1


def test_an_interrupt_stops_the_other_thread_in_mid_tile():
    worker_started, interrupted, late_reports = threading.Event(), threading.Event(), []

    class Interrupter(context.Listener):
        def progress(self, done):
            if interrupted.is_set():
                late_reports.append(done)
            elif threading.current_thread() is not threading.main_thread():
                worker_started.set()
            elif worker_started.is_set():
                interrupted.set()
                raise KeyboardInterrupt

    search = make_search(noise(1, (1, 280, 280, 3)), noise(2, (1, 1000, 1000, 3)), 7)
    with context.listening(Interrupter()), pytest.raises(KeyboardInterrupt):
        run(search, 2)
    assert len(late_reports) < 20  # a whole tile would report progress hundreds of times
