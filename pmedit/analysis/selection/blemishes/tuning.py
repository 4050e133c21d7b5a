"""The tuned constants for finding dust and wires. Lengths are in pixels, and gray values are in 8-bit levels."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from pmedit.core.tuning import Tuning

T = TypeVar("T")


class Cues(NamedTuple, Generic[T]):
    """What tells dust from a detail of the picture. The first four are logarithms of the mark's contrast over..."""

    over_texture: T  # ...the usual detail around it
    over_rivals: T  # ...the strongest marks around it, such as other letters
    over_neighbors: T  # ...the marks right beside it
    over_boundary: T  # ...the range of the grays along its boundary, which is wide on an edge
    glow: T  # how much of its contrast spreads past its edge, as a highlight's does
    tint: T  # the logarithm of how far its color is from a mix of the background and white
    novelty: T  # how much lighter it is than all around it, at its worst place; a twig joins a branch of its color
    length: T  # the logarithm
    branching: T  # the logarithm of the area of its bounding ellipse over its own


@dataclass(frozen=True)
class DustTuning(Tuning):
    # Candidates.
    scales: tuple[int, ...] = (1, 2, 4)
    min_side: int = 350  # the longer side of the coarsest level is at least this
    radius: int = 3  # at each level, a mark is at most twice this thick
    min_contrast: int = 14
    min_ratio: float = 3.5  # of a mark's peak to the clutter
    outline_ratio: float = 1.5  # the same for its other pixels, which must also exceed `outline_contrast`
    outline_contrast: int = 3
    min_coarse_area: int = 5  # a smaller mark is left to the finer level
    rim_contrast: int = 14  # over the clutter, of a pixel beside a mark that is part of its rim
    max_marks: int = 12_000  # of each sign at each level; those that stand out most are kept

    # The score is the log odds that a mark is dust. The weights are a logistic regression on planted and real dust.
    weights: Cues[float] = Cues(0.5, 0.55, 0.65, 0.45, -1.4, -1.05, 0.45, -0.55, -0.2)
    bias: float = -3.7
    max_speck_width: float = 0.008  # of the image's longer side, and at least `min_width_limit` pixels
    max_line_width: float = 0.003
    min_width_limit: float = 3.2
    max_elongation: float = 3.0  # a longer mark is a line
    clean_threshold: float = 3.3
    clean_line_penalty: float = 2.0  # in a clean picture, a line is more likely a wire or a twig
    dusty_threshold: float = -0.8
    sensitivity_range: float = 6.0  # how far the threshold moves between sensitivities 0 and 1

    # How dusty a scan is: the fraction of the cells of a grid that hold a sure speck, over the smooth fraction.
    grid: int = 6
    sure_score: float = 1.4
    sure_growth: float = 0.6  # per logarithm of the megapixels, above one
    sure_over_rivals: float = 1.0  # foam, gravel and sparkles come in crowds
    smooth_clutter: float = 6.0  # half of the specks are hidden by this much clutter
    clean_fraction: float = 0.09
    dusty_fraction: float = 0.23

    # What else counts in a dusty scan.
    likeness_weight: float = 0.8  # of the evidence that a mark looks like the scan's sure specks
    likeness_floor: float = 0.002  # added to each bin of the histograms
    width_penalty: float = 8.0  # on the logarithm of how much wider a mark is than almost all sure specks
    even_boundary: float = 0.7  # below this cue, a mark lies on an edge
    boundary_penalty: float = 3.5
    small_bonus: float = 2.0  # for a mark of a few pixels in a smooth area, where a mistake does no harm
    small_area: float = 15
    small_over_texture: float = 1.5
    length_bonus: float = 0.8  # per logarithm of length, for a line with the same gray on both sides
    max_likeness: float = 6.0

    # Lettering, stars and eyes.
    twin_ratio: float = 0.4  # below all of these cues, a mark is one of several, as a letter is
    twin_texture: float = 1.5
    twin_novelty: float = 0.25
    letter_branching: float = 0.8  # a mark that branches more, and has rivals, is a letter
    letter_over_rivals: float = 0.75
    night: int = 100  # a background that is darker could be a night sky
    night_area: float = 0.8  # with this much below half of `night`, all points of light are spared
    star_opacity: float = 0.3  # many stars are fainter, and little opaque dust is
    star_excess: float = 3.0  # points are stars if they are this many times as dense in the dark as elsewhere
    max_eye_gray: int = 110  # of a pupil, and of the iris behind a catchlight
    eye_reach: float = 8.0  # the iris ends within this many lengths of a catchlight or a pupil
    eye_contrast: int = 22  # of the iris with what surrounds it
    eye_penalty: float = 9.0

    # Scratches along the film.
    scratch_dustiness: float = 0.75  # they are sought only in a scan that is this dusty
    min_scratches: int = 10  # so many clear lines in one direction show that the film is scratched
    scratch_share: float = 0.65  # of all clear lines
    scratch_over_texture: float = 1.5  # the cues of a clear line
    scratch_over_boundary: float = 0.5
    scratch_length: int = 9
    scratch_window: int = 13  # a scratch's contrast is averaged over this length
    scratch_width: float = 2.2
    scratch_contrast: int = 7

    # Sensor spots. Lengths apply to a copy whose longer side is at most about `spot_side`.
    spot_side: int = 1200
    spot_sigmas: tuple[float, ...] = (1.5, 2.1, 3.0, 4.2, 6.0, 8.5, 12.0)
    spot_prominence: float = 4.0  # of a candidate's difference of Gaussians over the mean one around it
    min_spot_depth: float = 2.0
    max_spot_opacity: float = 0.4
    min_sky: int = 70
    spot_ratio: float = 7.0  # of a spot's depth to the unevenness around it
    max_spot_asymmetry: float = 0.17  # as a fraction of its depth
    max_spot_tint: float = 0.45  # the range of its opacities in red, green and blue, over their mean
    max_spot_peak: float = 2.2  # its depth at the center over that at the shoulder; more is a small, sharp thing
    spot_rim: float = 0.05  # the fraction of its depth at which it ends


@dataclass(frozen=True)
class WireTuning(Tuning):
    # Where the wire may be.
    min_tolerance: float = 10  # the distance from a point of the trace
    tolerance: float = 0.008  # the same, as a fraction of the image's longer side
    sag: float = 0.16  # the further distance halfway between two points, as a fraction of their distance
    max_slope: float = 0.7  # relative to the guide
    distance_cost: float = 0.3  # at the limit of the allowed distance

    # The path.
    widths: tuple[float, ...] = (1.5, 3, 5, 9, 16)
    max_width: float = 0.02  # as a fraction of the longer side; the first three widths are always tried
    segments: int = 40  # of the first search
    segment_lengths: tuple[int, int] = (8, 40)
    noise: float = 1.0
    bend_cost: float = 0.5  # per squared pixel by which a segment's end leaves the line of the one before
    max_turn: int = 6  # the most such pixels
    smooth_length: float = 1.5  # in segments
    crooked_length: int = 4  # of the segments that follow a crack
    crooked_bend_cost: float = 0.05
    crooked_slope: float = 1.5
    crooked_gain: float = 1.15  # a crooked path must be this much more visible than a smooth one
    clear_quantile: float = 0.75  # the path is smooth if, of the crooked one's points above this visibility,
    smooth_share: float = 0.5  # this share lie on the smooth one

    # The mask.
    min_visibility: float = 1.2
    min_crooked_visibility: float = 1.6  # a crooked path scores about 1.5 in any texture
    visibility_length: int = 9
    profile_length: int = 40  # the width is measured over this length
    profile_pieces: int = 5  # and is the median of this many such measurements
    profile_radius: int = 26
    edge_level: float = 0.08  # an edge of the wire is this fraction of its steepest one, or more,
    edge_ratio: float = 6.0  # and this many times as steep as the texture
    rim_level: float = 0.15  # the wire ends where its contrast falls to this fraction
    margin_ratio: float = 1.15
    margin: float = 0.4
