"""The working copy of an edit's images, and the way back from its result to the user's format.

An edit works on ordinary pictures. Floats are normalized, with NaN for every missing pixel, and colors are
premultiplied by alpha. Afterward, pixels that the edit only kept or moved get their exact values back, and new pixels
are limited to any palette. An opaque 8-bit or 16-bit image is its own working copy.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pmedit.core import context
from pmedit.core.color import (
    MIN_ALPHA,
    color_space_of,
    common_format,
    convert_like,
    flatten_on_white,
    is_translucent,
    split_alpha,
    to_color_space,
)
from pmedit.core.field import record_of
from pmedit.core.image import (
    Array,
    Picture,
    as_3d,
    check_image,
    convert_depth,
    has_alpha,
    is_cmyk,
    metadata_of,
    transparent_pixels,
    with_format_of,
)
from pmedit.core.limits import check_memory
from pmedit.core.missing import avoid_nodata, check_has_data, missing_pixels, union
from pmedit.core.normalization import Normalization
from pmedit.core.regions import EVERYWHERE
from pmedit.edits.common.masked_image import ResamplingTuning
from pmedit.edits.common.palettes import joint_palette, palette_for, warn_if_forced
from pmedit.edits.common.placement import Placement
from pmedit.edits.common.result import Result
from pmedit.engine.blending.tuning import BlendingTuning

R = TypeVar("R", bound=Result)

BYTES_PER_VALUE = 24  # for the working copies, and for converting to and from them
# With these settings, each pixel is a copy from the patch that is centered on it, and no seam is blended.
COPYING = {"vote_sigma": 0.2, "fusion_vote_sigma": 0.2, "max_seam": 1e-3}


class WorkingCopy:
    """The images of one edit, by their names in messages. The first is the subject, whose format the result has.

    `straight` holds their working copies, and `images` the same with premultiplied colors.

    Without `has_subject`, the images are equals, and the result has their common format. An edit that never mixes
    transparent pixels with others needs no `premultiply`. The subject's pixels in `hole` do not affect anything.
    """

    def __init__(
        self, images: dict[str, Array], has_subject: bool = True, premultiply: bool = True, hole: Array | None = None
    ) -> None:
        for about, image in images.items():
            check_image(image, about)
        if not has_subject and is_cmyk(common_format(list(images.values()))):
            warning = "has transparency, which a CMYK result cannot have, so those parts were made white."
            images = {
                name: with_format_of(flatten_on_white(each, warning, name), each) for name, each in images.items()
            }
        self.originals = originals = list(images.values())
        self.has_subject, self.missing = has_subject, [missing_pixels(image) for image in originals]
        for about, missing in zip(images, self.missing, strict=True):
            check_has_data(missing, about)
        self.template = template = originals[0] if has_subject else _shared_template(originals)
        self.palette = palette_for(template, originals)
        self.premultiplied = premultiply and has_alpha(template) and any(map(is_translucent, originals))
        self.normalization = self.alpha_normalization = Normalization()
        self.straight = self.images = originals
        self.is_converted = self.premultiplied
        if template.dtype.kind == "f" or self.premultiplied:
            self._convert(images, hole)

    def _convert(self, images: dict[str, Array], hole: Array | None) -> None:
        floats = [_as_floats(image, self.template, about) for about, image in images.items()]
        if self.template.dtype.kind == "f":
            ignored = [union(mask, transparent_pixels(image)) for image, mask in zip(floats, self.missing, strict=True)]
            ignored[0] = union(ignored[0], hole)
            self.normalization = Normalization.of([split_alpha(image)[0] for image in floats], ignored)
            self.alpha_normalization = _alpha_normalization(floats[0], self.missing[0])
            is_usual = (
                self.normalization.is_identity and self.alpha_normalization.is_identity and self.template.itemsize > 2
            )
            if is_usual and not self.premultiplied and all(mask is None for mask in self.missing):
                return
        check_memory(sum(image.size for image in floats) * BYTES_PER_VALUE, next(iter(images)))
        self.is_converted = True
        self.straight = [self._normalized(*pair) for pair in zip(floats, self.missing, strict=True)]
        self.images = [_premultiplied(image) for image in self.straight] if self.premultiplied else self.straight

    def _normalized(self, image: Array, missing: Array | None) -> Array:
        colors, alpha = split_alpha(image)
        pixels = self.normalization.apply(colors)
        if alpha is not None:
            pixels = np.dstack([pixels, self.alpha_normalization.apply(alpha)])
        if missing is not None:
            pixels[missing] = np.nan
        return Picture(pixels, replace(metadata_of(image), nodata=None))

    @property
    def needs_restoring(self) -> bool:
        return self.is_converted or self.palette is not None or metadata_of(self.template).nodata is not None

    @contextmanager
    def rendering(self) -> Iterator[None]:
        """The context in which to edit. In it, pixel art is copied, and neither blended nor interpolated."""
        is_art = bool(self.palette and self.palette.is_art)
        show = context.current().on_preview

        def show_converted(preview: context.Preview) -> None:
            if show:
                show(preview._replace(read=lambda box: self._from_floats(preview.read(box))))

        with (
            BlendingTuning.override(**COPYING if is_art else {}),
            ResamplingTuning.override(nearest=is_art),
            context.using(on_preview=show_converted if show and self.is_converted else show),
        ):
            yield

    def edit(self, run: Callable[..., R]) -> R:
        """Call `run` with the working images, and return its result in the user's format."""
        with self.rendering():
            return self.finish(run(*self.images))

    def finish(self, result: R) -> R:
        if not self.needs_restoring:
            return replace(result, image=self._with_format(as_3d(result.image)))
        if result.variants:
            variants = tuple(map(self.finish, result.variants))
            return replace(result, image=variants[0].image, variants=variants)
        return replace(result, image=self.restore(result.image, *self._kept_pixels(result)))

    def restore(self, image: Array, kept: Array | None = None, values: Array | None = None) -> Array:
        """Convert a working image to the user's format. In the mask `kept`, it gets these exact (H, W, C) values."""
        pixels = self._from_floats(as_3d(image)) if self.is_converted else as_3d(image).copy()
        new = np.ones(pixels.shape[:2], bool) if kept is None else ~kept
        if self.palette:
            pixels[new] = self.palette.nearest(pixels[new])
        else:
            avoid_nodata(self._with_format(pixels), new)
        if kept is not None and values is not None:
            np.copyto(pixels, values, where=kept[..., None])
        return self._with_format(pixels)

    def warn_of_new_colors(self, other: Array, region: Array | None = None) -> None:
        """Warn if this region of another image has colors that the subject's palette lacks."""
        if self.palette:
            unused = union(transparent_pixels(other), None if region is None else ~region)
            pixels = as_3d(convert_like(other, self.template, "source"))
            warn_if_forced(self.palette, pixels.reshape(-1, pixels.shape[2]) if unused is None else pixels[~unused])

    def _with_format(self, pixels: Array) -> Array:
        return with_format_of(pixels, self.template)

    def _from_floats(self, pixels: Array) -> Array:
        dtype = self.template.dtype
        colors, alpha = split_alpha(self._with_format(np.nan_to_num(pixels)))
        if alpha is not None and self.premultiplied:
            # Under almost no alpha, division turns a small error into any color, so keep to the inputs' range.
            alpha, limits = alpha.clip(0, 1), [_color_range(image) for image in self.straight]
            colors = np.divide(colors, alpha, out=np.zeros_like(colors), where=alpha > 1e-6)
            colors = colors.clip(np.min(limits), np.max(limits))
        if dtype.kind == "u":
            return convert_depth(colors if alpha is None else np.dstack([colors, alpha]), dtype)
        colors = self.normalization.undo(colors, dtype)
        if alpha is None:
            return colors
        return np.dstack([colors, self.alpha_normalization.undo(alpha, dtype)])

    def _kept_pixels(self, result: Result) -> tuple[Array | None, Array | None]:
        """A mask of the result's pixels that the edit kept or only moved, and the subject's pixels at their places."""
        record, subject = record_of(result.field), as_3d(self.originals[0])
        if not self.has_subject or record.texture or (record.intact is not None and record.extra_shapes):
            return None, None
        if record.intact is None or record.region is None or not record.region.any():
            placement = Placement(EVERYWHERE, record.origin, subject.shape[:2])
            return ~result.region, placement.paste(subject, result.region.shape)

        from pmedit.edits.common.shift_map_field import pixel_origins, single_copies  # these need SciPy

        origins = pixel_origins(result.field)
        values = origins.gather(subject[None])
        kept = (origins.gather(as_3d(self.images[0])[None]) == as_3d(result.image)).all(axis=2)
        if (transparent := transparent_pixels(self._with_format(values))) is not None and self.premultiplied:
            kept |= transparent
        if (missing := self.missing[0]) is not None:
            kept = kept & ~origins.gather(missing) | single_copies(origins, missing)
        return kept, values


def _shared_template(images: Sequence[Array]) -> Array:
    template = common_format(images)
    if not isinstance(template, Picture):
        return template
    return Picture(template, replace(template.metadata, palette=joint_palette(images)))


def _alpha_normalization(image: Array, missing: Array | None) -> Normalization:
    if (alpha := split_alpha(image)[1]) is None:
        return Normalization()
    peak = float(np.abs(alpha if missing is None else alpha[~missing]).max())
    return Normalization(peak / 2, peak / 2) if peak > 1 or 0 < peak < MIN_ALPHA else Normalization()


def _as_floats(image: Array, template: Array, about: str) -> Array:
    """The image in the template's color space, with its own alpha."""
    if image.dtype.kind == "u":
        image = convert_depth(image, np.float32)
    elif template.dtype.kind == "u":
        image = image.clip(0, 1)
    if color_space_of(image) == (space := color_space_of(template)):
        return image
    with np.errstate(over="ignore", invalid="ignore"):  # missing pixels may hold anything
        if space.mode == "cmyk":  # which cannot have alpha
            return convert_like(image, with_format_of(np.zeros((1, 1, 4), image.dtype), template), about)
        return to_color_space(image, space, about)


def _premultiplied(image: Array) -> Array:
    colors, alpha = split_alpha(image)
    return image if alpha is None else with_format_of(np.dstack([colors * alpha, alpha]), image)


def _color_range(image: Array) -> tuple[float, float]:
    """The range 0 to 1, widened to hold the image's visible colors."""
    colors, alpha = split_alpha(image)
    visible = True if alpha is None else alpha > 0
    return np.fmin.reduce(colors, None, where=visible, initial=0), np.fmax.reduce(
        colors, None, where=visible, initial=1
    )
