"""The last step of an edit: copy the picture's own pixels through a field, and hide the seams."""

import numpy as np

from pmedit.core.picture import Array
from pmedit.engine import poisson
from pmedit.engine.patches import Spots, covered
from pmedit.engine.lanes import LANES
from pmedit.engine.search import Search
from pmedit.engine.vote import Ballot, Voice, vote
from pmedit.engine.workers import Workers

VOTE_SIGMA = 0.7  # a narrow vote keeps the grain
SEAM_LIMIT = 255.0
SCREEN = 0.001


def render(search: Search, hole: Spots, gains: Array | None, span: Array, relit: bool, workers: Workers) -> Array:
    """New values for the hole's pixels, as floats. Both colors and slopes are voted on, then reconciled."""
    space, patches, table = search.space, search.patches, search.table
    voters = Spots.of(covered(patches.numbers > 0, space.size, space.frames))
    weights, channels = np.ones(len(patches.places), np.float32), space.target.channels
    contrast = np.ones((len(weights), LANES), np.float32)
    contrast[:, :channels] = 1 if gains is None else gains

    def poll(window: Array) -> Array:
        ballot = Ballot.of(voters)
        vote(ballot, space, patches, table, Voice(weights, window.astype(np.float32), gains=contrast), workers)
        return ballot.means(channels)

    bell, between = (_bell(length) for length in (space.size, space.size - 1))
    inside = hole.numbers[voters.where] > 0
    colors = np.where(inside[:, None], poll(np.outer(bell, bell)), space.target.pixels[voters.where])
    loads = np.zeros_like(colors)
    first, second = np.outer(bell, np.append(between, 0)), np.outer(bell, np.append(0, between))
    for dx, dy, windows in ((1, 0, (first, second)), (0, 1, (first.T, second.T))):
        near, far = _pairs(voters, inside, dx, dy)
        seams = poll(windows[1])[far] - poll(windows[0])[near] - (colors[far] - colors[near])
        seams = seams if relit else seams.clip(-SEAM_LIMIT * span / 255, SEAM_LIMIT * span / 255)
        loads[far] += seams
        loads[near] -= seams
    return colors[inside] + poisson.solve(hole, loads[inside], 0.0 if relit else SCREEN)


def _bell(length: int) -> Array:
    return np.exp(-0.5 * np.minimum(((np.arange(length) - (length - 1) / 2) / VOTE_SIGMA) ** 2, 60))


def _pairs(pixels: Spots, inside: Array, dx: int, dy: int) -> tuple[Array, Array]:
    """The positions in the list of pixels one step apart, of which at least one is inside."""
    t, y, x = pixels.where
    _, height, width = pixels.numbers.shape
    near = np.flatnonzero((x + dx < width) & (y + dy < height))
    far = pixels.numbers[t[near], y[near] + dy, x[near] + dx] - 1
    wanted = (far >= 0) & (inside[near] | inside[far])
    return near[wanted], far[wanted]
