"""The rows for a fill's new margin, and for its guide."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

import pmedit
from benchmarks import cases
from benchmarks.report import Figure, contact_sheet
from benchmarks.tiny import few, scaled
from pmedit.core.image import Array
from pmedit.core.resize import resize, scaled_shape

VIGNETTE = 0.3  # the light that is lost at the middle of each side; twice as much is lost in the corners
SCAN_BORDER = 8


def _step_ratio(image: Array, column: int) -> float:
    """The step in tone just before a column, over the usual step in the columns before that."""
    tones = ndimage.uniform_filter1d(image.mean(axis=2), 31, axis=0)
    steps = np.abs(np.diff(tones, axis=1)).mean(axis=0)
    return float(steps[column - 1] / steps[column - 20 : column - 2].mean())


def extend() -> Iterator[Figure]:
    """Extend vignetted photos, and measure the step in tone at the old border."""
    ratios, unedited, rows = [], [], []
    for path in few(cases.files("photos/*.png")[::2]):
        photo = cases.read_rgb(path)[SCAN_BORDER:-SCAN_BORDER, SCAN_BORDER:-SCAN_BORDER]
        (height, width), (top, right) = photo.shape[:2], scaled((80, 150))
        y, x = np.ogrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]
        photo = np.rint(photo * (1 - VIGNETTE * (x**2 + y**2))[..., None]).astype(np.uint8)
        result = pmedit.fill(photo, extend=(0, top, right, 0)).image
        ratios += [_step_ratio(result[top:], width), _step_ratio(result[::-1, :width].swapaxes(0, 1), height)]
        unedited += [_step_ratio(photo, width - 1), _step_ratio(photo[::-1].swapaxes(0, 1), height - 1)]
        rows.append([(path.stem, photo), ("extended", result)])
    contact_sheet("extend", rows)
    yield Figure("step at the old border, over the usual step", np.mean(ratios), at_most=1.6)
    yield Figure("the same at the photos' own last column and row", np.mean(unedited))


def guided() -> Iterator[Figure]:
    """Fill with a network's result, shrunk to a quarter, as the guide."""
    layouts, details, rows = [], [], []
    for path in few(cases.files("removal/places/*.mask.png")[1::2]):
        photo, network = (cases.read_rgb(path.with_name(path.name.replace(".mask", end))) for end in ("", ".network"))
        mask = cases.read_rgb(path)[..., 0] > 127
        guide, erased = resize(network, scaled_shape(mask.shape, 4), "lanczos"), photo * ~mask[..., None]
        results = [pmedit.fill(erased, mask, guide=each).image.astype(float) for each in (guide, None)]
        errors = [np.sqrt(np.mean(ndimage.gaussian_filter(each - network, (4, 4, 0))[mask] ** 2)) for each in results]
        grains = [np.abs(np.diff(each, axis=1))[mask[:, 1:]].mean() for each in results]
        layouts.append(errors[0] / errors[1])
        details.append(grains[0] / grains[1])
        rows.append([("network", network), *zip(("guided", "unguided"), np.uint8(results), strict=True)])
    contact_sheet("guided", rows)
    yield Figure("difference from the network's layout, relative to an unguided fill's", np.mean(layouts))
    yield Figure("detail, relative to an unguided fill's", np.mean(details))
