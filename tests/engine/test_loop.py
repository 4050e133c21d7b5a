import numpy as np
import pytest

from pmedit.core.transforms import TRANSLATION_ONLY, Transforms
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.features import FeatureExtractor
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.image.pyramid import pyramid
from pmedit.engine.matching.constraints import Penalties
from pmedit.engine.matching.guides import Guides
from pmedit.engine.matching.patchmatch import Search, initialize, update_costs
from pmedit.engine.synthesis.level import Level, Schedule
from pmedit.engine.synthesis.loop import synthesize
from pmedit.engine.synthesis.starts import from_coarser_level, from_matches
from pmedit.engine.synthesis.terms import coherence_term
from pmedit.engine.transforms.models import untransformed_matches
from pmedit.engine.transforms.translation import Translation
from tests import naive

SIZE = 5


def first_level(pixels, known=None):
    extractor = FeatureExtractor.of(np.zeros(3), np.full(3, 255.0), False, False)
    known = np.ones((1, *pixels.shape[:2]), bool) if known is None else known
    return next(pyramid(ImageBuffer.from_array(pixels[None]), known, 1, extractor))


def term_for(canvas, source, **options):
    patches = PixelIndex.from_mask(canvas.features.all_patches(SIZE))
    allowed = source.features.all_patches(SIZE)
    return coherence_term(canvas.features, source, patches, allowed, SIZE, Penalties(), **options)


def shifted(term, x, y):
    return untransformed_matches(term.model, term.patches.points[:, None] + (x, y, 0))


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_the_loop_keeps_the_start_with_the_lowest_cost(order):
    pixels = naive.noise(1, (30, 30, 3))
    canvas, source = first_level(pixels[7:19, 9:21]), first_level(pixels)
    term = term_for(canvas, source)
    starts = [lambda level, coarser: [shifted(term, 9, 7)], from_matches(shifted(term, 2, 15))]
    level = Level(canvas, ~canvas.known, [term], Schedule(0), [starts[index] for index in order])
    (search,) = synthesize([level], 0)
    assert np.array_equal(search.table.corners, shifted(term, 9, 7).corners)


@pytest.mark.parametrize("transforms", [TRANSLATION_ONLY, Transforms(mirror=True)])
def test_a_guide_adds_its_weighted_distance_to_the_cost(transforms):
    canvas, source = first_level(naive.noise(1, (9, 10, 3))), first_level(naive.noise(2, (14, 15, 3)))
    guides = Guides(naive.noise(3, (1, 14, 15, 2)), naive.noise(4, (1, 9, 10, 2)), 0.5)
    costs = []
    for term in (term_for(canvas, source, transforms=transforms, guides=pair) for pair in (None, guides)):
        search = Search.of(term.model, term.patches, term.constraints, term.penalties)
        initialize(search, 0, shifted(term, 3, 2))
        update_costs(search)
        costs.append(search.table.costs.reshape(5, 6))
    squares = ((guides.source[0, 2:11, 3:13] - guides.target[0].astype(float)) ** 2).sum(axis=2)
    expected = np.lib.stride_tricks.sliding_window_view(squares, (SIZE, SIZE)).sum(axis=(2, 3))
    assert costs[1] - costs[0] == pytest.approx(0.5 * expected, rel=1e-4)


@pytest.mark.parametrize("exact", [False, True])
def test_guides_decide_what_is_copied_where_and_are_not_copied_themselves(exact):
    pixels = np.repeat(np.uint8([[40] * 16 + [200] * 16] * 16)[..., None], 3, axis=2)
    canvas, source = first_level(np.full((24, 12, 3), 120, np.uint8)), first_level(pixels)
    wanted = np.zeros((1, 24, 12, 1), np.uint8)
    wanted[:, 12:] = 255
    term = term_for(canvas, source, guides=Guides((pixels[None, ..., :1] > 120) * np.uint8(255), wanted, 10))
    # At scale 1 the loop leaves its last vote out, so the second round makes the first one's vote count.
    synthesize([Level(canvas, canvas.known, [term], Schedule(2, 4, exact=exact), [from_coarser_level])], 0)
    lightness = canvas.features.pixels[0, ..., 0]
    assert (lightness[:8] == 40).all() and (lightness[16:] == 200).all()


def test_guides_are_downscaled_with_the_level():
    guide = naive.noise(1, (1, 12, 16, 1))
    small = ImageBuffer.zeros((1, 6, 8, 3))
    cost = Guides(guide, guide, 1).at_level(2, Translation(small, small, SIZE))
    assert cost.model.source.pixels[0, ..., 0] == pytest.approx(guide.reshape(6, 2, 8, 2).mean(axis=(1, 3)), abs=0.51)
