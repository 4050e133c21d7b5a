"""Find mirror axes.

Each patch is matched in the mirror image, and the matches vote for lines in a Hough transform. The best lines
are refined, and then verified by comparing the gradients on their two sides.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.downscaled import Downscaled
from pmedit.analysis.fitting import robust_step
from pmedit.analysis.grids import best_component, highest_peaks, pixel_positions, sample_bilinear, sample_nearest
from pmedit.analysis.symmetry.gradients import cornerness, local_correlation, local_mean, normalized_gradients, to_gray
from pmedit.analysis.symmetry.result import Axis
from pmedit.analysis.symmetry.tuning import SymmetryTuning
from pmedit.core import context
from pmedit.core.field import Field
from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.gain_bias import ChannelLimits
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.conversion import affine_frames, extrapolate_frames, matches_with_color, target_centers
from pmedit.engine.matching.patchmatch import Search, initialize, patchmatch, update_costs
from pmedit.engine.transforms.models import model_for
from pmedit.engine.transforms.translation import Translation


class Line(NamedTuple):
    point: complex
    normal: complex  # of length 1

    def signed_distance(self, positions: Array) -> Array:
        return ((positions - self.point) * self.normal.conjugate()).real

    def reflect(self, positions: Array) -> Array:
        return positions - 2 * self.signed_distance(positions) * self.normal

    def reflected_gradients(self, gradients: Array, positions: Array) -> Array:
        """The gradients that the reflected image has at these positions."""
        return -(self.normal**2) * sample_bilinear(gradients, self.reflect(positions)).conj()


class Mirror(NamedTuple):
    """A verified axis, in pixels of the full-size image."""

    line: Line
    support: Array  # the positions that are symmetric about the line
    scale: float  # full-size pixels per pixel of the downscaled copy where the axis was found
    score: float


def find_axes(levels: list[Downscaled], shape: tuple[int, ...], seed: int) -> tuple[list[Axis], Field]:
    """Return the axes, best first, and the field of the first and finest level.

    The coarser levels find objects that are only roughly symmetric.
    """
    mirrors, searches = [], []
    for level, start, end in context.steps(levels, [level.colors.size for level in levels]):
        with context.step(start, end):
            searches.append(_match_mirror_image(level, seed))
        gradients = normalized_gradients(level.colors)
        for line, voters in _vote_for_lines(searches[-1], gradients):
            if mirror := _verify(_refine(line, gradients, voters), gradients, level):
                mirrors.append(mirror)
    kept: list[Mirror] = []
    for mirror in sorted(mirrors, key=lambda mirror: -mirror.score):
        if not any(_is_duplicate(mirror, better) for better in kept):
            kept.append(mirror)
    return [_to_axis(mirror, shape) for mirror in kept], _dense_field(searches[0], seed)


def _match_mirror_image(level: Downscaled, seed: int) -> Search:
    """Search in a flipped copy of the image, so that every match is a mirrored one."""
    tuning, pixels = SymmetryTuning.current(), level.to_uint8()[None]
    size, transforms = tuning.mirror_patch_size, tuning.mirror_transforms
    target, source = ImageBuffer.from_array(pixels), ImageBuffer.from_array(pixels[:, :, ::-1])
    allowed = target.all_patches(size)
    channels = ChannelLimits.of(3, min_gain=transforms.gain[0], max_gain=transforms.gain[1], max_bias=transforms.bias)
    model = model_for(Translation(target, source, size), transforms, allowed, channels)
    search = Search.of(model, PixelIndex.from_mask(allowed, tuning.mirror_spacing), Constraints(allowed.view(np.uint8)))
    initialize(search, seed)
    patchmatch(search, seed, tuning.mirror_passes, radius_step=2, bilinear_passes=1)
    return search


def _vote_for_lines(search: Search, gradients: Array) -> list[tuple[Line, Array]]:
    """The lines with the most votes, each with the positions that voted for it."""
    tuning, (height, width) = SymmetryTuning.current(), gradients.shape
    bins, step = tuning.angle_bins, tuning.distance_bin
    center, radius = complex(width, height) / 2, np.hypot(width, height) / 2
    patches, frames = target_centers(search), affine_frames(search).at(np.s_[:, 0])
    matches = width - 1 - frames.centers.conj()
    offsets = matches - patches
    # A match's rotation implies a normal. The offset to the match gives a far better one, but the two must agree.
    normal_error = np.abs((offsets * np.sqrt(frames.across.conj()).conj()).imag)
    valid = np.abs(offsets) > tuning.mirror_patch_size / 2
    valid &= normal_error < np.sin(tuning.max_rotation_error) * np.abs(offsets)
    patches, matches, offsets = patches[valid], matches[valid], offsets[valid]
    weights = sample_nearest(cornerness(gradients), patches)
    midpoints, angles = (patches + matches) / 2, np.angle(offsets) % np.pi

    # Each line is entered with both of its normals, so that the angle axis wraps around without a seam.
    votes = np.zeros((2 * bins, int(2 * radius / step) + 2))
    for directions in (angles, angles + np.pi):
        rows = np.rint(directions * bins / np.pi).astype(np.intp) % (2 * bins)
        distances = ((midpoints - center) * np.exp(-1j * np.pi * rows / bins)).real
        np.add.at(votes, (rows, np.rint((distances + radius) / step).astype(np.intp)), weights)
    lines, votes = [], ndimage.gaussian_filter(votes, 0.8, mode="wrap")
    for row, column in highest_peaks(votes, 2 * tuning.mirror_candidates + 1):
        normal = complex(np.exp(1j * np.pi * row / bins))
        line = Line(complex(center + normal * (column * step - radius)), normal)
        inliers = np.abs(line.signed_distance(midpoints)) < 1.5 * step
        inliers &= np.abs(np.sin(angles - np.angle(normal))) < 2 * np.pi / bins
        if row < bins and np.count_nonzero(inliers) >= tuning.mirror_min_votes:
            normal = complex(np.exp(0.5j * np.angle((offsets[inliers] ** 2).sum())))
            lines.append((Line(complex(midpoints[inliers].mean()), normal), patches[inliers]))
    return lines


def _refine(line: Line, gradients: Array, voters: Array) -> Line:
    """Improve a line by robust Gauss-Newton steps on the gradients around its voters."""
    tuning, voted = SymmetryTuning.current(), np.zeros(gradients.shape, bool)
    voted[voters.imag.astype(np.intp), voters.real.astype(np.intp)] = True
    positions = pixel_positions(gradients.shape)[ndimage.maximum_filter(voted, tuning.mirror_patch_size)]
    positions = positions[:: len(positions) // 4000 + 1]
    actual, radius = sample_nearest(gradients, positions), float(np.abs(positions - line.point).mean()) + 1

    def move(shift: float, arc: float) -> Line:
        """The line, shifted and rotated. The rotation is an arc length at `radius`, so both are in pixels."""
        return Line(line.point + shift * line.normal, line.normal * complex(np.exp(1j * arc / radius)))

    for _ in range(tuning.mirror_refinements):
        reflected = line.reflected_gradients(gradients, positions)
        changes = [move(*step).reflected_gradients(gradients, positions) - reflected for step in 0.2 * np.eye(2)]
        update = robust_step(np.array(changes) / 0.2, actual - reflected, tuning.gradient_tolerance)
        line = move(*update.clip(-1, 1).tolist())
    return line


def _verify(line: Line, gradients: Array, level: Downscaled) -> Mirror | None:
    """Find the region that is symmetric about a line, or return None if its score is too low."""
    tuning, positions = SymmetryTuning.current(), pixel_positions(gradients.shape)
    overall, worst = local_correlation(gradients, line.reflected_gradients(gradients, positions))
    side = line.signed_distance(positions) > 0
    regions = _textured_region(overall * side, worst), _outline_region(overall, side, gradients)
    region, score = max(regions, key=lambda scored: scored[1])
    if score < tuning.min_score:
        return None
    # Blurring spreads a strong edge far over a plain background, which is not part of the object.
    strength = np.hypot(*np.gradient(to_gray(level.colors)))
    region &= strength >= tuning.halo_fraction * ndimage.maximum_filter(strength * region, 2 * tuning.max_gap + 1)
    support = level.to_full_size(np.r_[positions[region], line.reflect(positions[region])])
    point = complex(level.to_full_size(np.array(line.point)))
    return Mirror(Line(point, line.normal), support, level.scale, score)


def _textured_region(overall: Array, worst: Array) -> tuple[Array, float]:
    """The region with the most mirrored texture, and its score. The inputs come from `local_correlation`."""
    tuning = SymmetryTuning.current()
    similar = overall > tuning.min_correlation
    textured = similar & (worst > tuning.min_correlation)
    region = best_component(ndimage.maximum_filter(similar, tuning.max_gap), textured) & similar
    textured &= region
    return region, float(worst[textured].sum()) / (np.count_nonzero(textured) + tuning.mirror_min_area)


def _outline_region(overall: Array, side: Array, gradients: Array) -> tuple[Array, float]:
    """One side of the outline of a plain shape, which has few corners, and its score.

    `overall` is the local correlation with the mirror image, and `side` is the mask of one side of the axis.
    The score is 0 unless the outline stands alone, is not straight, and is mirrored almost everywhere.
    """
    tuning = SymmetryTuning.current()
    similar = overall > tuning.outline_min_correlation
    outline = best_component(local_mean(np.abs(gradients) ** 2) > tuning.outline_min_energy, similar)
    region, edges = outline & similar & side, gradients[outline]
    area = np.count_nonzero(region)
    is_straight = abs((edges**2).sum()) > tuning.outline_max_coherence * (np.abs(edges) ** 2).sum()
    if not area or is_straight or similar[outline].mean() < tuning.outline_min_fraction:
        return region, 0.0
    return region, float(overall[region].sum()) / (area + tuning.outline_min_area)


def _is_duplicate(mirror: Mirror, better: Mirror) -> bool:
    """Whether two axes are the same, or are parallel axes of one region. A repeating pattern has many of those."""
    tuning = SymmetryTuning.current()
    angle, cell = abs((mirror.line.normal / better.line.normal).imag), 2 * max(mirror.scale, better.scale)
    if angle < tuning.same_angle and abs(better.line.signed_distance(mirror.support.mean(keepdims=True))[0]) < 2 * cell:
        return True
    cells, better_cells = np.round(mirror.support / cell), np.round(better.support / cell)
    return bool(angle < tuning.parallel_angle and np.isin(cells, better_cells).mean() > tuning.max_overlap)


def _to_axis(mirror: Mirror, shape: tuple[int, ...]) -> Axis:
    """The segment of the line that spans the symmetric region, clipped to the image."""
    point, direction = mirror.line.point, 1j * mirror.line.normal
    direction *= np.sign(max(direction.real, direction.imag, key=abs))
    along = ((mirror.support - point) / direction).real
    ends = np.array([along.min(), along.max()])
    for origin, step, side in ((point.real, direction.real, shape[1]), (point.imag, direction.imag, shape[0])):
        if abs(step) > 1e-6:
            ends = ends.clip(*sorted((-origin / step, (side - 1 - origin) / step)))
    first, last = ((abs(round(end.real, 1)), abs(round(end.imag, 1))) for end in (point + ends * direction).tolist())
    return Axis((first, last), round(float(mirror.score), 3))


def _dense_field(sparse: Search, seed: int) -> Field:
    """Extend the matches to every patch, and make them point into the original image instead of the flipped one."""
    size, transforms = sparse.model.size, SymmetryTuning.current().mirror_transforms
    search = Search.of(sparse.model, PixelIndex.from_mask(sparse.constraints.allowed > 0), sparse.constraints)
    initialize(search, seed, extrapolate_frames(sparse, target_centers(search)).table(size, transforms))
    update_costs(search)
    matches, shape = matches_with_color(search, 3), search.model.target.grid[1:]
    x, rotation, mirrored = (matches.columns[name] for name in ("x", "rotation", "mirrored"))
    matches = matches.with_columns(x=shape[1] - size - x, rotation=-rotation, mirrored=~mirrored)
    return Field(size, shape, shape, matches)
