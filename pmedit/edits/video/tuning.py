"""The tuned constants of the video edits. A "level" is 1/255 of the range from black to white."""

from dataclasses import dataclass

from pmedit.core.tuning import ByEffort, Tuning


@dataclass(frozen=True)
class VideoInpaintingTuning(Tuning):
    """A squared color step is in units of the largest step that blending hides; see `seam_weights`."""

    # Windows.
    min_window_frames: int = 12
    max_window_frames: int = 96
    frames_behind: int = 4  # filled frames that start the next window; enough for a space-time patch
    # Frames are cropped to the holes plus a margin, which limits how far a pixel can be followed.
    margin: float = 0.2  # as a fraction of the frame's longer side
    min_margin: int = 64
    flow_pixels: ByEffort[int] = ByEffort(60_000, 250_000, 1_000_000)  # frames are reduced to this for optical flow

    # Changes of exposure from frame to frame.
    exposure_grid: int = 24  # samples along each side of the frame
    min_exposure_samples: int = 12
    min_brightness: float = 0.01  # of a sample, as a fraction of white
    min_exposure_change: float = 0.002  # smaller changes of the logarithm are ignored

    # Propagation. A pixel's "misfit" is the fraction of the hole's boundary nearby that would be a visible seam.
    screen: float = 0.01  # of the Poisson equation; a step in tone is spread over about ten pixels
    max_boundary_step: float = 1.5  # a larger squared step across the boundary is a visible seam
    max_inner_step: float = 4.0  # the same, between neighbors inside the hole
    direct_step_weight: float = 0.8  # on the step from a hole pixel to a known pixel, which even a correct fill has
    # A tight mask leaves some of the object on the boundary, so the misfit of a confident trajectory is reduced.
    confident_uncertainty: int = 6  # see `trace_flow`
    confident_misfit_factor: float = 0.35
    half_weight_misfit: float = 0.15
    max_misfit: float = 0.25
    # If more of a hole is rejected, all of it is synthesized, or the fragments would spread to every later frame.
    max_rejected: float = 0.15

    # Dynamic textures, such as water or leaves, change but do not travel. They get space-time patches.
    min_dynamic_change: float = 4.0  # in levels, between frames that are `dynamic_interval` apart
    dynamic_interval: int = 3
    max_dynamic_flow: float = 0.3  # pixels per frame
    dynamic_radius: int = 12  # the change is measured up to this far from the hole
    patch_frames: int = 5
    context: int = 48  # space-time patches are copied from up to this far around the holes


@dataclass(frozen=True)
class VideoRetargetingTuning(Tuning):
    # Shot analysis. Distances are in pixels of the downscaled frames.
    analysis_pixels: int = 30_000  # frames are downscaled to this
    saliency_interval: int = 16  # frames between updates of the static saliency
    subject_speed: float = 0.5  # at this speed per frame against the background, a pixel counts as half moving
    motion_weight: float = 25.0  # what motion adds to a saliency of 1
    min_change: int = 20  # a pixel that varies by more levels during a shot counts as changing
    clearance: int = 3  # seams stay this far from changing pixels

    # Panning.
    positions: int = 33  # of the crop window, along each axis
    pan_cost: float = 0.25  # crossing the whole frame costs as much as missing all saliency for this many seconds
    protect_cost: int = 10  # for each frame in which a protected area is cut off
    border: float = 0.15  # content at this fraction of the window from its border counts as half lost
    ease_seconds: float = 0.3  # the time over which a pan starts and stops


@dataclass(frozen=True)
class SummaryTuning(Tuning):
    # Distances between frames.
    max_samples: int = 400  # frames that are compared
    motion_weight: float = 3.0  # of a frame's change from the previous frame, relative to its appearance
    half_distance: float = 25.0  # a difference of this many levels is a distance of 0.5; no difference reaches 1
    time_distance: float = 0.3  # added between the first and the last frame, and in proportion between others
    # Added between shots. The frames of a fast shot hardly resemble each other, so it would otherwise be left out.
    cut_distance: float = 0.4

    # Summaries, which consist of segments of consecutive frames.
    segment_seconds: float = 1.5
    min_segment_frames: int = 8
    min_segments: int = 3
    max_positions: int = 200  # the most start frames that are tried for each segment
    join_cost: float = 0.25  # of a join between dissimilar frames, relative to losing a whole segment
    flash_frames: int = 15  # a cut this close to either end of a segment looks like a flash
    flash_cost: int = 12  # relative to a join
    patch_frames: int = 5  # a dissolve is one frame shorter than this

    # Tapestries.
    key_frames: int = 6  # at the first level; each further level has twice as many
    cell_width: float = 0.8  # relative to a whole frame of the same height
    aspect_range: tuple[float, float] = 0.6, 2.0  # a frame's aspect ratio is clipped to this to size the cells
    fade_contrast: float = 0.4  # a frame with less than this fraction of the median contrast is part of a fade
    fade_cost: float = 0.05  # per sample of the video, for choosing such a frame

    # The zoom animation of a tapestry.
    hold_frames: int = 12  # for each level
    transition_frames: int = 36
    feather: float = 0.02  # how far a tile fades into its neighbors, as a fraction of the height
    new_tile_weight: float = 0.02  # of a tile that has yet to appear, so that it is visible only in gaps


@dataclass(frozen=True)
class VideoDenoisingTuning(Tuning):
    max_window_frames: int = 48
    # Codecs repeat noise from frame to frame. If less than this fraction is new, neighboring frames do not help.
    min_independent_noise: float = 0.5
