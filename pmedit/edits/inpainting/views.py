"""Views for a fill to copy from. A view is a copy of an input image that is cropped, mirrored or aligned."""

from typing import NamedTuple

import numpy as np

from pmedit.core.context import warn
from pmedit.core.homographies import translation_matrix
from pmedit.core.image import Array, is_cmyk, round_to
from pmedit.core.regions import Box, dilate
from pmedit.edits.common.masked_image import MaskedImage, match_mean_and_std
from pmedit.edits.inpainting.problem import InpaintingProblem

SURROUNDINGS = 16  # another photograph's exposure is matched over this many pixels around the hole


class RegisteredView(NamedTuple):
    image: MaskedImage
    source: int  # which image it shows: 0 for the one that is edited
    matrix: Array  # the homography from the view's pixels to that image's


def cropped_view(canvas: MaskedImage, box: Box) -> RegisteredView:
    return RegisteredView(canvas.crop(box), 0, translation_matrix(box[1].start, box[0].start))


def mirrored_view(view: RegisteredView) -> RegisteredView:
    flip = np.array([[-1, 0, view.image.unknown.shape[1] - 1], [0, 1, 0], [0, 0, 1.0]])
    return RegisteredView(view.image.crop(np.s_[:, ::-1]), view.source, view.matrix @ flip)


def register_source(
    window: MaskedImage, source: MaskedImage, zoom: float, number: int, problem: InpaintingProblem
) -> RegisteredView:
    """Warp another photograph onto the window and match its exposure. If it cannot be aligned, use it as it is.

    `zoom` is the expected size of the source relative to the edited image. `number` counts the sources from 1.
    """
    from pmedit.analysis.alignment import align, warp_image  # imported late, since a plain fill needs no SciPy

    matrix = align(*window, *source, zoom, cmyk=is_cmyk(problem.image))
    if matrix is None:
        message = "does not seem to show the region's surroundings, so it is copied from without being aligned."
        warn(message, f"source[{number - 1}]")
        return RegisteredView(source, number, np.eye(3))
    pixels, unknown = warp_image(*source, matrix, window.unknown.shape)
    unknown = dilate(unknown, 2 + problem.patch_size // 2)  # a match's pose only approximates the homography
    around = dilate(window.unknown, SURROUNDINGS) & ~window.unknown & ~unknown
    pixels = match_mean_and_std(pixels, pixels[around], window.pixels[around])
    return RegisteredView(MaskedImage(round_to(pixels, source.pixels.dtype), unknown), number, matrix)
