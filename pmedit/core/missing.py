"""Missing pixels: those that are NaN, infinite, or equal to a raster's no-data value."""

import numpy as np

from pmedit.core.errors import InputError
from pmedit.core.image import Array, as_3d, has_alpha, metadata_of, white_level, with_format_of

# Float rasters often use one of these for no data without saying so, or else a huge number such as -3.4e38.
COMMON_SENTINELS = -9999, -32767, -32768, -99999, -999999
HUGE_SENTINEL = 1e19
FLOAT32_LIMITS = 3.39e38, 3.41e38


def missing_pixels(image: Array) -> Array | None:
    """An (H, W) mask of the pixels that hold no data, or None if there are none."""
    pixels, nodata = as_3d(image), _nodata_value(image)
    if pixels.dtype.kind != "f" and nodata is None:
        return None
    missing = np.zeros(pixels.shape[:2], bool)
    if nodata is not None:
        missing |= _is_nodata(image, nodata)
    if pixels.dtype.kind == "f":
        if not (finite := np.isfinite(pixels)).all():
            missing |= ~finite.all(axis=2)
        for sentinel in _undeclared_sentinels(pixels[~missing] if missing.any() else pixels):
            missing |= (pixels == sentinel).any(axis=2)
    return missing if missing.any() else None


def check_has_data(missing: Array | None, about: str) -> None:
    if missing is not None and missing.all():
        raise InputError("has only NaN, infinite or no-data pixels, so there is nothing to work with.", about)


def union(first: Array | None, second: Array | None) -> Array | None:
    """The union of two masks, where None stands for an empty one."""
    return first if second is None else second if first is None else first | second


def pad_over(image: Array, gaps: Array | None) -> Array:
    """Return the image with the pixels in `gaps` replaced by a mirror image of the nearest other pixels.

    Filters can then run across the gaps, as they do across a padded border, and never read what the gaps held.
    """
    if gaps is None or not gaps.any():
        return image
    pixels = as_3d(image).copy()
    if gaps.all():
        return with_format_of(np.zeros_like(pixels), image)
    from scipy.ndimage import distance_transform_edt  # imported late, because a plain fill does not need SciPy

    nearest = distance_transform_edt(gaps, return_distances=False, return_indices=True)[:, gaps]
    mirrored = (2 * nearest - np.nonzero(gaps)).clip(0, np.subtract(gaps.shape, 1)[:, None])
    pixels[gaps] = pixels[tuple(np.where(gaps[tuple(mirrored)], nearest, mirrored))]
    return with_format_of(pixels, image)


def avoid_nodata(image: Array, valid: Array) -> None:
    """Where a `valid` pixel happens to equal the no-data value, change it in place by the smallest possible step."""
    if (nodata := _nodata_value(image)) is None:
        return
    if image.dtype.kind == "f":
        neighbor = np.nextafter(nodata, image.dtype.type(nodata == 0))
    else:
        neighbor = nodata - 1 if nodata == white_level(image.dtype) else nodata + 1
    colors = _colors(image)
    colors[(_is_nodata(image, nodata) & valid)[..., None] & (colors == nodata)] = neighbor


def _nodata_value(image: Array) -> np.number | None:
    """The declared no-data value in the image's own type, or None if that type cannot hold it."""
    if (nodata := metadata_of(image).nodata) is None:
        return None
    if image.dtype.kind != "f" and not (0 <= nodata <= white_level(image.dtype) and nodata % 1 == 0):
        return None
    with np.errstate(over="ignore"):
        value: np.number = image.dtype.type(nodata)
    return value if np.isfinite(value) else None


def _colors(image: Array) -> Array:
    return as_3d(image)[..., :-1] if has_alpha(image) else as_3d(image)


def _is_nodata(image: Array, nodata: np.number) -> Array:
    """A value that a color may have, such as 0, must be in every channel. Otherwise pure red would be missing."""
    equal = _colors(image) == nodata
    return np.asarray(equal.all(axis=2) if 0 <= float(nodata) <= white_level(image.dtype) else equal.any(axis=2))


def _undeclared_sentinels(values: Array) -> list[float]:
    """The lowest and highest of these finite values, if they are usual for no data and lie far from all the others."""
    if not values.size:
        return []
    ends = {float(values.min()), float(values.max())}
    suspects = [end for end in ends if abs(end) >= HUGE_SENTINEL or end in COMMON_SENTINELS]
    if not suspects:
        return []
    others = values[~np.isin(values, suspects)]
    low, high = (float(others.min()), float(others.max())) if others.size else (0, 0)

    def is_sentinel(end: float) -> bool:
        if abs(end) >= HUGE_SENTINEL:
            return FLOAT32_LIMITS[0] < abs(end) < FLOAT32_LIMITS[1] or abs(end) > 1e6 * max(-low, high) > 0
        return bool(others.size) and low - end > (high - low) / 2

    return [end for end in suspects if is_sentinel(end)]
