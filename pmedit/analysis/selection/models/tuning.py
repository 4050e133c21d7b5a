"""The tuned constants of the model selector. A cell is one pixel of the segmenter's 256×256 output."""

from dataclasses import dataclass

from pmedit.core.tuning import Tuning


@dataclass(frozen=True)
class ModelTuning(Tuning):
    # Windows around small objects in large images.
    window_ratio: float = 1.5  # the least side of a window, over that of its object
    min_window: int = 700  # in pixels. The model enlarges a smaller one, and so learns little more
    max_windows: int = 4  # for all the named objects of an image
    enough_cells: int = 24  # an object that spans this many in a window may share it with another object

    # One click. The largest of three answers is the whole object, unless it is vague and a large part of it is not.
    vague_below: float = 0.75  # stability
    clear_above: float = 0.85
    min_part: float = 0.15  # of the largest answer's area
    max_neighbor: float = 4.0  # a clicked object next to another is separate if it is at most this many times larger

    # Detection.
    detection_side: int = 800  # the shorter side of the image that the detector sees
    mirrored_side: int = 512  # the same for the second pass, on the mirror image
    min_score: float = 0.45  # the mean probability of the two passes
    same_iou: float = 0.5  # boxes of the two passes that overlap more show the same object
    duplicate_iou: float = 0.7
    tile_above: float = 1.5  # tiles are searched too if the image is this many times larger than the detector sees
    tile_overlap: float = 0.2
    tile_weight: float = 0.5  # on the probabilities in a tile
    min_carried_score: float = 0.3
    max_carried: float = 1.2  # the longer side of a carried thing, over that of its person
    box_slack: float = 0.1  # an object may reach beyond its detected box by this share of the box's longer side

    # Finishing. A speck or a pinhole is small, and the model is not sure of it.
    speck_share: float = 0.03  # of the object's area
    pinhole_cells: int = 12  # a larger hole may be a gap between an arm and the body
    speck_logit: float = 2.5
    refine_above: float = 5.0  # the pixels in a cell from which the edge is cut again at full size
    band: float = 0.75  # in cells
