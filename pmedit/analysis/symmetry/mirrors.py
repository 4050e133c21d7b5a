"""Mirror axes: a picture's matches in its mirror image vote for lines, and the pixels then judge each."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.downscaled import Downscaled
from pmedit.analysis.fitting import robust_step
from pmedit.analysis.grids import grid, looked_up
from pmedit.analysis.symmetry.result import Axis
from pmedit.analysis.symmetry.slopes import (
    ALIKE,
    LEAST_SCORE,
    SHADE,
    SLOPE_TOLERANCE,
    Tensor,
    best_piece,
    likeness,
    nearby,
    peaks,
    sampled,
    slopes_of,
)
from pmedit.core import context
from pmedit.core.field import Field, MatchList
from pmedit.core.image import Array
from pmedit.core.transforms import Transforms
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.conversion import (
    affine_frames,
    extrapolate_frames,
    lit_columns,
    of_channels,
    target_centers,
)
from pmedit.engine.matching.patchmatch import Search, initialize, patchmatch, update_costs
from pmedit.engine.transforms.gain_bias import ChannelLimits
from pmedit.engine.transforms.models import model_for
from pmedit.engine.transforms.translation import Translation

PATCH, SPACING, PASSES = 11, 2, 10
TURNS = Transforms(rotation=180, gain=(0.8, 1.25), bias=24)  # one side is often in shade
ASKEW = np.radians(10)  # the most that a match's turn may differ from that of a reflection
ANGLES, STEP = 120, 2.0  # the cells of the vote: over half a turn, and in pixels
CANDIDATES, LEAST_VOTES, REFINEMENTS = 6, 4, 6
LEAST_AREA = 250  # pixels on one side that are mirrored in every direction
LEAST_OUTLINE = 1000  # or that lie along the outline of a plain shape
SAME, ALL_ROUND = 0.85, 0.9  # the correlation of an outline with its reflection, and over what share of it
LIVELY, STRAIGHT = 0.3, 0.85  # slopes' energy on an outline, and how far they may all lean one way
HALO = 0.05  # of the steepest slope nearby
EDGE_VOTE = 0.03  # an edge says less than a corner, since its match may slide
BRIDGE = 15  # gaps this wide do not part a symmetric thing
PARALLEL, SAME_ANGLE, SHARED = np.radians(10), np.radians(4), 0.5


class Line(NamedTuple):
    point: complex
    normal: complex  # of length 1

    def local(self, places: Array) -> Array:
        """The distance from the line, and as the imaginary part that along it."""
        return (places - self.point) * self.normal.conjugate()

    def reflected(self, places: Array) -> Array:
        return places - 2 * self.local(places).real * self.normal

    def mirrored(self, slopes: Array, places: Array) -> Array:
        """The slopes that the reflected picture has at these places."""
        return -(self.normal**2) * sampled(slopes, self.reflected(places)).conj()


class Mirror(NamedTuple):
    """An axis, in the picture's own pixels."""

    line: Line
    support: Array  # the places that it reflects
    scale: float  # of the level that it was found at
    score: float


def axes_of(levels: list[Downscaled], shape: tuple[int, ...], seed: int) -> tuple[list[Axis], Field]:
    """Levels are the finest first; coarser ones forgive what is only roughly symmetric."""
    found, searches = [], []
    for level, begin, end in context.steps(levels, [level.colors.size for level in levels]):
        with context.step(begin, end):
            searches.append(_searched(level, seed))
        slopes = slopes_of(level.colors)
        for line, voters in _candidates(searches[-1], slopes):
            if mirror := _judged(_refined(line, slopes, voters), slopes, level):
                found.append(mirror)
    kept: list[Mirror] = []
    for mirror in sorted(found, key=lambda each: -each.score):
        if not any(_repeats(mirror, better) for better in kept):
            kept.append(mirror)
    return [_axis(mirror, shape) for mirror in kept], _field(searches[0], seed)


def _searched(level: Downscaled, seed: int) -> Search:
    """The source is flipped beforehand, so that every match is a mirrored one."""
    pixels = np.rint(level.colors).clip(0, 255).astype(np.uint8)[None]
    allowed = np.ones((1, *np.subtract(level.shape, PATCH - 1)), bool)
    channels = ChannelLimits.of(3, least_gain=TURNS.gain[0], most_gain=TURNS.gain[1], bias=TURNS.bias)
    plain = Translation(ImageBuffer.from_array(pixels), ImageBuffer.from_array(pixels[:, :, ::-1]), PATCH)
    model = model_for(plain, TURNS, allowed, channels)
    search = Search.of(model, PixelIndex.from_mask(allowed, SPACING), Constraints(allowed.view(np.uint8)))
    initialize(search, seed)
    patchmatch(search, seed, PASSES, thinning=2, careful=1)
    return search


def _candidates(search: Search, slopes: Array) -> list[tuple[Line, Array]]:
    """The lines with the most votes, each with the places that voted for it."""
    height, width = slopes.shape
    middle, reach = complex(width, height) / 2, np.hypot(width, height) / 2
    here, landed = target_centers(search), affine_frames(search).at(np.s_[:, 0])
    there = width - 1 - landed.centers.conj()
    gap, turned = there - here, np.sqrt(landed.across.conj())
    # The way from a patch to its match gives the normal far better than the match's turn does.
    sound = (np.abs(gap) > PATCH / 2) & (np.abs((gap * turned.conj()).imag) < np.sin(ASKEW) * np.abs(gap))
    energy = Tensor.of(slopes, slopes)
    weights = looked_up(energy.weakest + EDGE_VOTE * energy.total, here)[sound]
    here, there, angles = here[sound], there[sound], np.angle(gap[sound]) % np.pi
    halfway = (here + there) / 2
    # Each line is entered with both of its normals, so that the table has no seam.
    votes = np.zeros((2 * ANGLES, int(2 * reach / STEP) + 2))
    for turn in (angles, angles + np.pi):
        rows = np.rint(turn * ANGLES / np.pi).astype(np.intp) % (2 * ANGLES)
        distances = ((halfway - middle) * np.exp(-1j * np.pi * rows / ANGLES)).real
        np.add.at(votes, (rows, np.rint((distances + reach) / STEP).astype(np.intp)), weights)
    found = []
    for row, column in peaks(ndimage.gaussian_filter(votes, 0.8, mode="wrap"), 2 * CANDIDATES + 1):
        normal = complex(np.exp(1j * np.pi * row / ANGLES))
        line = Line(complex(middle + normal * (column * STEP - reach)), normal)
        agree = np.abs(line.local(halfway).real) < 1.5 * STEP
        agree &= np.abs(np.sin(angles - np.angle(normal))) < 2 * np.pi / ANGLES
        if row < ANGLES and np.count_nonzero(agree) >= LEAST_VOTES:
            normal = complex(np.exp(0.5j * np.angle(((there - here)[agree] ** 2).sum())))
            found.append((Line(complex(halfway[agree].mean()), normal), here[agree]))
    return found


def _refined(line: Line, slopes: Array, voters: Array) -> Line:
    """Gauss-Newton on the slopes round the voters, with little weight on those that disagree."""
    near = np.zeros(slopes.shape, bool)
    near[voters.imag.astype(np.intp), voters.real.astype(np.intp)] = True
    places = grid(slopes.shape)[ndimage.maximum_filter(near, PATCH)]
    places = places[:: len(places) // 4000 + 1]
    own, arm = looked_up(slopes, places), float(np.abs(places - line.point).mean()) + 1

    def nudged(shift: float, turn: float) -> Line:
        return Line(line.point + shift * line.normal, line.normal * complex(np.exp(1j * turn / arm)))

    for _ in range(REFINEMENTS):
        seen = line.mirrored(slopes, places)
        changes = np.array([nudged(*step).mirrored(slopes, places) - seen for step in 0.2 * np.eye(2)]) / 0.2
        line = nudged(*robust_step(changes, own - seen, SLOPE_TOLERANCE).clip(-1, 1).tolist())
    return line


def _judged(line: Line, slopes: Array, level: Downscaled) -> Mirror | None:
    places = grid(slopes.shape)
    whole, worst = likeness(slopes, line.mirrored(slopes, places))
    side = line.local(places).real > 0
    piece, score = max(_detail(whole * side, worst), _outline(whole, side, slopes), key=lambda each: each[1])
    if score < LEAST_SCORE:
        return None
    # Blurring spreads a strong edge far over a plain ground, and that is not part of the thing.
    steepness = np.hypot(*np.gradient(level.colors @ SHADE))
    piece &= steepness >= HALO * ndimage.maximum_filter(steepness * piece, 2 * BRIDGE + 1)
    support = level.in_picture(np.r_[places[piece], line.reflected(places[piece])])
    point = complex(level.in_picture(np.array(line.point)))
    return Mirror(Line(point, line.normal), support, level.scale, score)


def _detail(whole: Array, worst: Array) -> tuple[Array, float]:
    """The piece with the most corners and texture that are mirrored, and its score."""
    alike = whole > ALIKE
    sure = alike & (worst > ALIKE)
    piece = best_piece(ndimage.maximum_filter(alike, BRIDGE), sure) & alike
    return piece, float(worst[sure & piece].sum()) / (np.count_nonzero(sure & piece) + LEAST_AREA)


def _outline(whole: Array, side: Array, slopes: Array) -> tuple[Array, float]:
    """A plain shape has few corners. It counts if it stands alone, bends, and is mirrored all round."""
    same = whole > SAME
    shape = best_piece(nearby(np.abs(slopes) ** 2) > LIVELY, same)
    piece, own = shape & same & side, slopes[shape]
    area = np.count_nonzero(piece)
    if not area or same[shape].mean() < ALL_ROUND or abs((own**2).sum()) > STRAIGHT * (np.abs(own) ** 2).sum():
        return piece, 0.0
    return piece, float(whole[piece].sum()) / (area + LEAST_OUTLINE)


def _repeats(mirror: Mirror, better: Mirror) -> bool:
    """Whether it is the same axis again, or a parallel one of the same thing, as a pattern has many."""
    angle, cell = abs((mirror.line.normal / better.line.normal).imag), 2 * max(mirror.scale, better.scale)
    if angle < SAME_ANGLE and abs(better.line.local(mirror.support.mean(keepdims=True))[0].real) < 2 * cell:
        return True
    own, other = (np.round(each.support / cell) for each in (mirror, better))
    return bool(angle < PARALLEL and np.isin(own, other).mean() > SHARED)


def _axis(mirror: Mirror, shape: tuple[int, ...]) -> Axis:
    """It runs as far as what it reflects, but no farther than the picture."""
    point, way = mirror.line.point, 1j * mirror.line.normal
    way *= np.sign(way.imag if abs(way.imag) > abs(way.real) else way.real)
    along = ((mirror.support - point) / way).real
    ends = np.array([along.min(), along.max()])
    for origin, step, side in ((point.real, way.real, shape[1]), (point.imag, way.imag, shape[0])):
        if abs(step) > 1e-6:
            ends = ends.clip(*sorted((-origin / step, (side - 1 - origin) / step)))
    first, last = ((abs(round(end.real, 1)), abs(round(end.imag, 1))) for end in (point + ends * way).tolist())
    return Axis((first, last), round(float(mirror.score), 3))


def _field(sparse: Search, seed: int) -> Field:
    """For every patch, and into the picture as it is and not flipped."""
    search = Search.of(sparse.model, PixelIndex.from_mask(sparse.constraints.allowed > 0), sparse.constraints)
    initialize(search, seed, extrapolate_frames(sparse, target_centers(search)).table(PATCH, TURNS))
    update_costs(search)
    columns, (_, height, width) = lit_columns(search, of_channels(3)), search.model.target.grid
    columns |= {"x": width - PATCH - columns["x"], "rotation": -columns["rotation"]}
    columns["mirrored"] = ~columns["mirrored"]
    return Field(PATCH, (height, width), (height, width), MatchList(search.patches.points[:, :2], columns))
