"""The tuned constants of tracking. Lengths are in pixels of the window, and a "level" is 1/255 of black to white."""

from dataclasses import dataclass

from pmedit.core.tuning import Tuning


@dataclass(frozen=True)
class TrackingTuning(Tuning):
    # The objects of a key frame.
    max_gap: float = 0.015  # closer pieces are one object. As a fraction of the frame's longer side
    max_objects: int = 12  # if there are more, the closest are joined
    edge_contrast: float = 1.45  # an outline is exact if its gradient is this many times that just outside it
    min_snapped: float = 0.1  # a rough region holds no object if less of it is found to be one

    # Cutting the object in a box again, by its motion to the next frame.
    still_pixels: float = 1.8  # the background may be this far from where the flow around the box puts it
    still_noise: float = 10.0
    first_rounds: int = 4
    still_weight: float = 2.0
    min_moving: float = 0.35  # of the first outline
    first_weight: float = 0.3  # log odds for the first outline
    first_color: float = 0.4
    first_smoothness: float = 4.0

    # The window around the object is reduced until neither limit is passed.
    object_pixels: int = 20_000
    box_pixels: int = 70_000
    margin: int = 30

    # Motion.
    search_radius: int = 48
    lost_radius: int = 200  # the radius grows to this while the object is lost
    template_pixels: int = 400
    outlier_levels: int = 30  # a larger difference counts no more, so that an occlusion does not mislead the search
    jump_cost: float = 0.3  # a match at the edge of the search costs this much more than one where it is expected
    flow_margin: int = 6  # the flow is measured on the object and this far around it
    flow_pixels: int = 50_000

    # Memory. An object's expected area is its recent area, corrected for its change of size.
    memory_interval: int = 4
    memory_frames: int = 2
    whole_area: float = 0.75  # with less of the expected area, the object is partly hidden and is not remembered
    lost_area: float = 0.1
    found_area: float = 0.3
    max_overgrowth: float = 1.15  # of a rough shape, relative to its object
    area_decay: float = 0.02  # for each frame

    # Evidence for the object, in log odds.
    band: int = 20  # how far the outline may move from where the flow carries it
    patch_size: int = 3
    passes: int = 3
    radius_step: int = 2  # see `Pass`
    object_position: float = 0.5  # in levels for each pixel that a match is away from its expected position
    background_position: float = 0.5
    noise: float = 20.0  # added to each squared distance
    color_bin: int = 12
    color_weight: float = 0.3
    color_balance: float = 0.5  # at 1, the background gains nothing from being larger
    shape_weight: float = 0.7
    shape_width: float = 4.0
    smoothness: float = 1.2
    motion_weight: float = 0.4
    uncovered_cost: float = 1.0  # where the object has just moved away
    doubt: float = (
        0.35  # a pixel is remembered as background only if its patch is at least this much against the object
    )

    # Corrections by a model.
    correction_interval: int = 10
    urgent_interval: int = 5  # while the object seems partly hidden
    min_kept: float = 0.6  # of the tracked mask, in a correction that is accepted
    max_growth: float = 1.6  # of the expected area
