"""Find specks, hairs and scratches on a scan, and the spots of dust on a sensor.

Small and thin marks are found at a few scales, and each is scored by how much it stands out from what is around it.
"""

import numpy as np

from pmedit.analysis.selection.blemishes.disks import draw_disks
from pmedit.analysis.selection.blemishes.judging import judge
from pmedit.analysis.selection.blemishes.marks import Level, Marks, find_marks, square_filter
from pmedit.analysis.selection.blemishes.scratches import find_scratches
from pmedit.analysis.selection.blemishes.sensor_spots import find_sensor_spots
from pmedit.analysis.selection.blemishes.tuning import Cues, DustTuning
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.regions import dilate
from pmedit.engine.runtime.threads import map_items


def find_dust(rgb: Array, sensitivity: float = 0.5) -> Array:
    """The mask of the dust, with its blurred rim. A higher `sensitivity`, from 0 to 1, selects more."""
    tuning, rgb = DustTuning.current(), np.ascontiguousarray(rgb)
    scales = [scale for scale in tuning.scales if scale == 1 or max(rgb.shape) >= scale * tuning.min_side]
    levels = map_items(lambda scale: Level.of(rgb, scale), scales)
    context.progress(0.2)
    negatives = [level.negative() for level in levels]
    light, dark = map_items(lambda signed: _light_dust(signed, sensitivity), (levels, negatives))
    context.progress(0.8)
    mask = light | dark
    draw_disks(mask, *find_sensor_spots(rgb, 2 ** (1 - 2 * sensitivity)))
    return mask


def _light_dust(levels: list[Level], sensitivity: float) -> Array:
    """The mask of the dust that is lighter than its surroundings in these levels."""
    tuning, finest = DustTuning.current(), levels[0]
    found = [find_marks(level) for level in levels]
    margins, dustiness = judge(_joined(found), finest)
    margins += tuning.sensitivity_range * (sensitivity - 0.5)

    height, width = finest.gray.shape
    mask = np.zeros((height, width), bool)
    ends = np.cumsum([len(part.centers) for part in found])
    for level, part, margin in zip(levels, found, np.split(margins, ends[:-1]), strict=True):
        core = np.zeros(level.gray.shape, bool)
        core.put(part.pixels[margin[part.labels] > 0], True)
        if dustiness > tuning.scratch_dustiness:
            core |= find_scratches(level, part)
        mask |= _with_rim(core, level)[:height, :width]
    return mask


def _joined(parts: list[Marks]) -> Marks:
    *columns, cues = zip(*parts, strict=True)
    return Marks._make([*map(np.concatenate, columns), Cues(*np.hstack(cues))])


def _with_rim(core: Array, level: Level) -> Array:
    """Add the blurred rim, and enlarge the mask to full size."""
    faint = square_filter(core, 1, np.maximum) & (
        level.detail > level.clutter + np.int16(DustTuning.current().rim_contrast)
    )
    return dilate(core | faint, 1).repeat(level.scale, 1).repeat(level.scale, 0)
