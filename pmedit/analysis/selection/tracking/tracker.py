"""Following one object from frame to frame.

Its mask is carried along the optical flow, and then cut again in a band. The cut weighs the carried shape against the
patches and colors of a few remembered frames: the key frame, the last frame, and some between. The older ones bring
back a part that was hidden for a while.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from pmedit.analysis.grids import pixel_positions, sample_bilinear, sample_nearest
from pmedit.analysis.selection.tracking.correcting import Segmenter, corrected
from pmedit.analysis.selection.tracking.evidence import Example, color_odds, motion_odds, opponent_bytes, patch_odds
from pmedit.analysis.selection.tracking.motion import Similarity, fit_similarity, layer_flow, locate
from pmedit.analysis.selection.tracking.tuning import TrackingTuning
from pmedit.analysis.selection.tracking.windows import Window, corners_of, signed_distances
from pmedit.core.image import Array
from pmedit.core.regions import dilate
from pmedit.engine.graph.grid_cut import contrast_weights, min_cut


class Sighting(NamedTuple):
    """The object in one frame."""

    rgb: Array
    window: Window  # the two masks cover this
    inside: Array
    background: Array
    corners: tuple[complex, complex]  # of its bounding box
    center: complex  # a point that moves with it
    pose: Similarity  # its motion since the key frame
    camera: complex  # the background's motion since the key frame

    @property
    def area(self) -> float:
        """In pixels, at the size that it had in the key frame."""
        return np.count_nonzero(self.inside) * (self.window.step / abs(self.pose.factor)) ** 2

    def aligned(self, position: complex, other: "Sighting") -> complex:
        """Where a position in this frame is in another, if it moves and grows with the object."""
        return other.center + (position - self.center) * abs(other.pose.factor / self.pose.factor)

    def example(self, window: Window, now: "Sighting") -> Example:
        """This frame as it lines up with a window of the current frame."""
        here = Window(
            now.aligned(window.corner, self), window.step * abs(self.pose.factor / now.pose.factor), window.shape
        )
        inside, background = (here.within(self.window).crop_mask(mask) for mask in (self.inside, self.background))
        shift = (here.center + now.camera - self.camera - window.center) / window.step
        return Example(opponent_bytes(here.crop(self.rgb)), inside, background, shift)


class Tracker:
    """Follows the object that a mask marks in a key frame. `segment` is a model that may correct it."""

    def __init__(self, rgb: Array, mask: Array, segment: Segmenter | None = None) -> None:
        corners, window = corners_of(mask), Window.of(mask)
        inside = window.crop_mask(mask)
        background = ~inside & window.covered(mask.shape)
        self.key = self.last = Sighting(rgb, window, inside, background, corners, sum(corners) / 2, Similarity(), 0j)
        self.recent = deque[Sighting](maxlen=TrackingTuning.current().memory_frames)
        self.segment, self.expected_area = segment, self.key.area
        self.velocity = self.camera_velocity = 0j
        self.expected_center = self.key.center
        self.frames_lost = self.since_remembered = self.since_corrected = 0
        self.has_left = False  # whether it was last seen at the border of the frame

    def follow(self, rgb: Array) -> Array:
        """Return the object's mask in the next frame. It is empty if the object is not found."""
        tuning = TrackingTuning.current()
        self.since_remembered += 1
        self.since_corrected += 1
        now = self._cut(*self._carry(rgb))
        if self.segment:
            now = self._correct(now, self.segment)
        if now.area <= self.expected_area * (tuning.found_area if self.frames_lost else tuning.lost_area):
            self._lose()
            return np.zeros(rgb.shape[:2], bool)
        mask = now.window.paste(now.inside, rgb.shape)
        if not self.frames_lost:
            self.velocity = now.center - self.last.center
        self.camera_velocity = (now.camera - self.last.camera) * (not self.frames_lost)
        self.last, self.expected_center, self.frames_lost = now._replace(corners=corners_of(mask)), now.center, 0
        self.has_left = bool(mask[[0, -1]].any() or mask[:, [0, -1]].any())
        self.expected_area = max(now.area, self.expected_area * (1 - tuning.area_decay))
        if self.since_remembered >= tuning.memory_interval and self._is_whole(now):
            self.recent.append(self.last)
            self.since_remembered = 0
        return mask

    @property
    def pose(self) -> Similarity:
        """The motion since the key frame. Limbs that stretch look like growth to the flow, so the area limits that."""
        ratio = min(TrackingTuning.current().max_overgrowth * (self.expected_area / self.key.area) ** 0.5, 1)
        return Similarity(ratio, self.last.center * (1 - ratio)).after(self.last.pose)

    def _is_whole(self, now: Sighting) -> bool:
        return now.area >= TrackingTuning.current().whole_area * self.expected_area

    def _lose(self) -> None:
        """Look for the object as it last was when whole, and expect it to go on as before, but ever slower."""
        self.last = self.recent[-1] if self.recent else self.key
        self.expected_center += self.velocity
        self.velocity *= 0.9
        self.frames_lost += 1

    def _memory(self) -> list[Sighting]:
        return [self.last, *(earlier for earlier in (self.key, *self.recent) if earlier is not self.last)]

    def _carry(self, rgb: Array) -> tuple[Sighting, Example, Array, Array]:
        """Return the last mask carried into this frame, the last frame, this frame's colors, and the flow back."""
        tuning, last = TrackingTuning.current(), self.last
        corners = [earlier.aligned(corner, last) for earlier in self._memory() for corner in earlier.corners]
        start = Window.around(corners, self.expected_area * abs(last.pose.factor) ** 2)
        before = last.example(start, last)
        template, radius = start.crop(last.rgb), min(tuning.search_radius * (1 + self.frames_lost), tuning.lost_radius)
        expected = start.moved(self.expected_center + self.velocity - last.center)
        window = locate(template, before.inside, rgb, expected, radius)
        near = dilate(before.inside, tuning.flow_margin)
        scenery = before.background & ~near
        camera = locate(template, scenery, rgb, start.moved(self.camera_velocity), radius).corner - start.corner

        visible, positions = window.covered(rgb.shape), pixel_positions(window.shape)
        colors = opponent_bytes(window.crop(rgb))
        flow = layer_flow(before.colors[..., 0], colors[..., 0], near, near & visible)
        carried = (sample_bilinear(before.inside.astype(np.float32), positions + flow) > 0.5) & visible
        motion = Similarity(1, window.corner - start.corner)
        if carried.any():
            starts, ends = start.in_frame((positions + flow)[carried][::7]), window.in_frame(positions[carried][::7])
            motion = fit_similarity(starts, ends, window.step)
        now = Sighting(
            rgb,
            window,
            carried,
            ~carried,
            last.corners,
            motion(last.center),
            motion.after(last.pose),
            last.camera + camera,
        )
        return now, before._replace(shift=(start.corner + camera - window.corner) / window.step), colors, flow

    def _cut(self, now: Sighting, before: Example, colors: Array, flow: Array) -> Sighting:
        tuning, carried, visible = TrackingTuning.current(), now.inside, now.window.covered(now.rgb.shape)
        examples = [before, *(earlier.example(now.window, now) for earlier in self._memory()[1:])]
        remembered = np.logical_or.reduce([example.inside for example in examples])
        distances = signed_distances(carried)
        undecided = ((distances > -tuning.band) | dilate(remembered, tuning.flow_margin)) & visible
        patches = patch_odds(colors, undecided, flow, examples)
        shape = np.tanh(distances / tuning.shape_width)
        shape = np.minimum(shape, 0) if self.frames_lost else shape  # a match of the template alone proves nothing
        # What the object has just uncovered is in no example, and it would trail behind if it looked like the object.
        uncovered = sample_nearest(before.inside, pixel_positions(flow.shape) - before.shift) & ~carried
        odds = patches + tuning.shape_weight * shape - tuning.uncovered_cost * uncovered
        odds += tuning.color_weight * color_odds(colors, examples) + tuning.motion_weight * motion_odds(
            colors, before, flow
        )
        inside = min_cut(np.where(undecided, odds, -np.inf), tuning.smoothness * contrast_weights(colors))
        doubtful = undecided & (patches > -tuning.doubt) & ~uncovered
        return now._replace(inside=inside, background=visible & ~inside & ~doubtful)

    def _correct(self, now: Sighting, segment: Segmenter) -> Sighting:
        tuning = TrackingTuning.current()
        interval = tuning.correction_interval if self._is_whole(now) else tuning.urgent_interval
        if self.since_corrected < interval or not now.inside.any():
            return now
        self.since_corrected = 0
        shapes = [earlier.example(now.window, now).inside for earlier in self._memory()]
        expected_pixels = self.expected_area * (abs(now.pose.factor) / now.window.step) ** 2
        inside = corrected(now.rgb, now.window, now.inside, shapes, expected_pixels, segment)
        if inside is None:
            return now
        self.since_remembered = tuning.memory_interval
        return now._replace(inside=inside, background=now.window.covered(now.rgb.shape) & ~inside)
