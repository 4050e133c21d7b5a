import numpy as np
import pytest

from pmedit.core import context
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.constraints import Constraints, Penalties
from pmedit.engine.matching.enrichment import enrichment_candidates
from pmedit.engine.matching.kdtree import LEAF, build_tree, query_tree
from pmedit.engine.matching.patchmatch import Pass, Search, initialize, patchmatch, run_pass, update_costs
from pmedit.engine.matching.pca_descriptors import MIDDLE, pca_projectors
from pmedit.engine.synthesis.upsample import upsample_matches
from pmedit.engine.transforms.models import untransformed_matches
from pmedit.engine.transforms.translation import Translation
from tests import naive


def search_of(a, b, size, k=1, allowed=None, penalties=None, frames=1, spacing=1, **constraints):
    a, b = (side if side.ndim == 4 else side[None] for side in (a, b))
    listed, everywhere = (
        np.ones(np.subtract(side.shape[:3], (frames - 1, size - 1, size - 1)), bool) for side in (a, b)
    )
    constraints = Constraints((everywhere if allowed is None else allowed).astype(np.uint8), **constraints)
    return Search.of(
        Translation(ImageBuffer.from_array(a), ImageBuffer.from_array(b), size, frames),
        PixelIndex.from_mask(listed, spacing),
        constraints,
        penalties,
        k,
    )


def run(search, passes, seed=0):
    initialize(search, seed)
    update_costs(search)
    for turn in range(passes):
        run_pass(search, Pass(seed + turn, turn % 2 == 1))
    return search.table


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize(("size", "channels"), [(1, 1), (2, 4), (5, 6), (7, 3), (8, 4), (11, 3), (3, 33)])
def test_costs_are_sums_of_squared_differences(dtype, size, channels):
    a, b = naive.noise(1, (14, 17, channels), dtype), naive.noise(2, (16, 13, channels), dtype)
    table = run(search_of(a, b, size, k=3), 2)
    x, y, _ = np.moveaxis(table.corners.reshape(15 - size, 18 - size, 3, 3), 3, 0)
    assert np.array_equal(table.costs.reshape(x.shape), naive.distances(a, b, x, y, size))
    assert (np.diff(table.costs) >= 0).all()
    assert all(len({tuple(corner) for corner in corners}) == 3 for corners in table.corners)


def test_a_shift_in_space_and_time_is_found_by_deep_patches():
    clip = naive.noise(3, (7, 20, 22, 3))
    search = search_of(clip[2:6, 3:18, 4:20], clip, 4, frames=2)
    table = run(search, 8)
    assert (table.corners[:, 0] - search.patches.points == (4, 3, 2)).all()
    assert not table.costs.any()


def test_matches_spread_between_patches_that_are_spaced_out():
    b = naive.noise(4, (50, 50, 3))
    search = search_of(b[5:, 7:], b, 5, spacing=2)
    assert (run(search, 6).corners[:, 0] - search.patches.points == (7, 5, 0)).all()


def test_rules_hold_for_every_match():
    a = naive.noise(5, (30, 30, 3))
    kinds = np.random.default_rng(0).integers(0, 3, (1, 26, 26))
    wanted = np.random.default_rng(1).integers(0, 3, 26 * 26).astype(np.uint8)
    search = search_of(a, a, 5, k=2, allowed=kinds, labels=wanted, radius=9, min_offset=3)
    corners = run(search, 3).corners
    reach = np.abs(corners - search.patches.points[:, None]).max(axis=2)
    found = kinds[0, corners[..., 1], corners[..., 0]]
    assert ((reach >= 3) & (reach <= 9) & (found > 0)).all()
    assert (found == wanted[:, None])[wanted > 0].all()


def test_a_lone_permitted_patch_is_found():
    a, allowed = naive.noise(6, (40, 40, 3)), np.zeros((1, 36, 36))
    allowed[0, 31, 2] = 1
    assert (run(search_of(a, a, 5, allowed=allowed), 1).corners == (2, 31, 0)).all()


def test_taste_multiplies_the_distance():
    a, b, rng = naive.noise(7, (12, 12, 3)), naive.noise(8, (12, 12, 3)), np.random.default_rng(0)
    wear, offsets = (1 + rng.random(shape, np.float32) for shape in ((1, 3, 3), (1, 21, 21)))
    search = search_of(a, b, 3, penalties=Penalties(40.0, 0.1, 1.0, wear, offsets, 1.0, (10, 10)))
    table = run(search, 0)
    (x, y, _), (dx, dy, _) = table.corners[:, 0].T, (table.corners[:, 0] - search.patches.points).T
    plain = naive.distances(a, b, x.reshape(10, 10, 1), y.reshape(10, 10, 1), 3).ravel()
    factors = wear[0, y // 4, x // 4] * offsets[0, dy + 10, dx + 10] * (1 + 0.1 * np.hypot(dx, dy))
    assert table.costs[:, 0] == pytest.approx((plain + 40) * factors, rel=1e-5)


def test_hints_are_merged_in_only_where_they_are_better():
    a = naive.noise(9, (20, 20, 3))
    search = search_of(a, a, 5)
    before = run(search, 0).costs.copy()
    corners = search.patches.points[:, None].copy()
    corners[100:] = 3, 3, 0
    update_costs(search, untransformed_matches(search.model, corners))
    hinted = naive.distances(a, a, *(corners[..., axis].reshape(16, 16, 1) for axis in (0, 1)), 5)
    assert np.array_equal(search.table.costs, np.minimum(before, hinted.reshape(-1, 1)))


def test_threads_do_not_change_a_search():
    a, b, found = naive.clouds(1, (110, 90, 3)), naive.clouds(2, (70, 70, 3)), []
    for threads in (1, 2, 8):
        with context.with_threads(threads):
            search = search_of(a, b, 5)
            run(search, 1)
            query_tree(search, build_tree(search.model, search.constraints.allowed, 1), False, True)
            found.append(search.table.corners.tobytes())
    assert len(set(found)) == 1


def test_a_trees_sketches_are_rows_projected_on_cosines_and_bound_the_distance():
    b = naive.clouds(3, (30, 34, 3), 1.0)
    search = search_of(b, b, 5)
    tree, (sketcher, _) = (build_tree(search.model, search.constraints.allowed, 1), pca_projectors(search.model))
    x, y, _ = tree.entries.points[tree.order].T
    rows = sketcher.rows[0, y[:, None] + np.arange(5), x[:, None]] - float(MIDDLE)
    sketches = tree.descriptors - float(MIDDLE)
    assert sketches == pytest.approx(np.einsum("nrl,rc->ncl", rows, sketcher.cosines).reshape(-1, 32), abs=1)
    true = naive.patches(b, 5)[y, x].reshape(len(x), -1)
    ratios = ((sketches[1:] - sketches[0]) ** 2).sum(axis=1) / sketcher.unit / ((true[1:] - true[0]) ** 2).sum(axis=1)
    assert ratios.max() < 1.01
    assert np.median(ratios) > 0.8
    assert sorted(tree.order) == list(range(len(x)))
    assert (np.arange(len(x)) - tree.leaves[tree.order] < LEAF).all()


def test_one_look_in_the_tree_finds_scrambled_tiles():
    b = naive.noise(10, (64, 64, 3))
    a = b.reshape(16, 4, 16, 4, 3)[::-1, :, ::-1].reshape(64, 64, 3)
    search = search_of(a, b, 4)
    run(search, 0)
    query_tree(search, build_tree(search.model, search.constraints.allowed, 1), False, True)
    assert not search.table.costs.reshape(61, 61)[::4, ::4].any()


def test_enrichment_offers_matches_of_matches_and_those_that_chose_a_patch():
    a = naive.noise(11, (12, 12, 3))
    search = search_of(a, a, 3, min_offset=3)
    chosen = run(search, 0).corners[:, 0] @ (1, 10, 0)
    onward, back = enrichment_candidates(search, 0).corners.transpose(1, 0, 2) @ (1, 10, 0)
    assert np.array_equal(onward, chosen[chosen])
    assert all(chosen[back[i]] == i if i in chosen else back[i] < 0 for i in range(100))


def test_an_enlarged_field_has_its_offsets_scaled_and_then_aligned_by_the_rim():
    b = naive.noise(12, (80, 80, 3))
    coarse, fine = search_of(b[:24, :24], b[:40, :40], 5), search_of(b[15:63, 20:68], b, 5)
    coarse.table.corners[:, 0] = coarse.patches.points + np.array([10, 7, 0])
    for free, offset in ((True, (20, 14, 0)), (False, (20, 15, 0))):
        prior = upsample_matches(coarse, fine.model, fine.patches, np.full((1, 48, 48), free), 2.0)
        assert (prior.corners[:, 0] - fine.patches.points == offset).all()


def test_cutting_bands_into_short_calls_changes_nothing(monkeypatch):
    a, b = naive.clouds(1, (80, 60, 3)), naive.clouds(2, (50, 50, 3))
    whole = run(search_of(a, b, 5), 2)
    monkeypatch.setattr("pmedit.engine.runtime.threads.CALL_PIXELS", 999)
    assert np.array_equal(run(search_of(a, b, 5), 2).corners, whole.corners)


@pytest.mark.parametrize("passes", [1, 2, 8])
def test_a_coherent_match_costs_its_plain_distance_after_any_number_of_passes(passes):
    source = naive.noise(1, (20, 20, 3))
    target = source[2:18, 3:19] ^ 1  # every value is off by one, so each true match has a distance of 75
    search = search_of(target, source, 5, penalties=Penalties(coherence=1.15))
    initialize(search, 0, untransformed_matches(search.model, search.patches.points[:, None] + (3, 2, 0)))
    patchmatch(search, 0, passes)
    assert search.table.costs[1:-1] == pytest.approx(75)  # the first patch of a pass has no neighbor to continue


@pytest.mark.parametrize("name", ["per_distance", "offsets", "other_frame"])
def test_each_penalty_works_when_it_is_the_only_one(name):
    target, source = naive.noise(1, (1, 5, 9, 3)), naive.noise(2, (2, 12, 12, 3))
    value, frame, factor = {
        "per_distance": (0.1, 0, 1.5),  # the offset is 5 pixels long
        "offsets": (np.full((2, 1, 1), 3, np.float32), 0, 3),
        "other_frame": (1.4, 1, 1.4),
    }[name]
    costs = []
    for penalties in (Penalties(), Penalties(**{name: value})):
        search = search_of(target, source, 3, penalties=penalties)
        initialize(search, 0, untransformed_matches(search.model, search.patches.points[:, None] + (3, 4, frame)))
        update_costs(search)
        costs.append(search.table.costs)
    assert costs[1] == pytest.approx(factor * costs[0])
