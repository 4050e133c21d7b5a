"""Pose the sample, lay it out by quilting and mending or by growth, and copy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from pmedit.core import context
from pmedit.core.color import as_srgb
from pmedit.core.errors import InputError, dimensions
from pmedit.core.field import TextureSettings
from pmedit.core.image import Array, is_cmyk, with_format_of
from pmedit.core.limits import check_memory
from pmedit.core.search_options import DEFAULT_PATCH_SIZE, SearchOptions
from pmedit.edits.layouts.layout import Layout
from pmedit.edits.layouts.mending import layers_of, mend
from pmedit.edits.result import Result
from pmedit.edits.textures.growing import grown
from pmedit.edits.textures.quilting import Quilt
from pmedit.edits.textures.repairing import repair
from pmedit.edits.textures.stock import Stock
from pmedit.edits.textures.swatches import swatches_for
from pmedit.edits.textures.weaving import field_of, lit, plates_of, woven
from pmedit.engine.image.patches import patches_touching
from pmedit.engine.image.pyramid import PyramidLevel
from pmedit.engine.runtime.threads import Workers

COARSEST_SIDE = 100  # of the sample, at the first level that is mended
WINDOW, WINDOWS = 0.1, (7, 25)  # for grow: a share of the sample's side, and its limits
BYTES_EACH_PIXEL = 260


class Order(NamedTuple):
    """What is wanted."""

    shape: tuple[int, int]
    wraps: bool
    grows: bool
    guides: tuple[Array, Array] | None


def textured(sample: Array, order: Order, options: SearchOptions, threads: int | None) -> Result:
    check_memory(order.shape[0] * order.shape[1] * BYTES_EACH_PIXEL, "size")
    rng = np.random.default_rng(options.seed)
    weave = TextureSettings(order.wraps, *options.transforms.gain, options.transforms.bias)
    plate, light = lit(sample, "sample", weave)
    swatches = swatches_for(options.transforms, rng)
    plates, side = plates_of(plate, swatches, "sample"), min(swatches[0].shape(sample.shape))
    size = options.patch_size or (int(np.clip(WINDOW * side, *WINDOWS)) | 1 if order.grows else DEFAULT_PATCH_SIZE)
    options = options.with_patch_size(sample.shape)
    if patches_touching(plates[0].unknown[None], size).all():
        sizes = f"is {dimensions(sample.shape)}, too small for a {size}×{size} patch at this scale"
        raise InputError(f"{sizes}. Allow smaller scales.", "sample")
    with Workers(threads) as workers, fft.set_workers(workers.count):
        layers = layers_of(plates, is_cmyk(sample), side / COARSEST_SIDE * (1 + order.grows), workers)
        stock = Stock.of(layers[0], swatches, sample.shape, order.guides[0] if order.guides else None)
        guide = as_srgb(order.guides[1]) if order.guides else None
        with context.step(0, 0.85):
            if order.grows:
                layout = grown(stock, order.shape, order.wraps, guide, options.replace(patch_size=size), workers)
                if order.wraps:  # the fronts have met at its edges
                    edges = ~_inner(order.shape, 2 * size)
                    layout = _mended(layout, layers, edges, True, options, workers)
            else:
                layout = _optimized(Quilt(stock, order.shape, order.wraps, guide, rng), layers, options, workers)
        if order.wraps and guide is None:
            layout = _cut_calmly(layout, stock)
        field = field_of(_inside(layout, stock.known), swatches, sample.shape, light, weave)
        return Result(with_format_of(woven(field, plate, workers), sample), field, np.ones(order.shape, bool))


def _optimized(quilt: Quilt, layers: Sequence[PyramidLevel], options: SearchOptions, workers: Workers) -> Layout:
    with context.step(0, 0.25):
        quilt.cover()
    with context.step(0.25, 0.8):
        repair(quilt, options.effort)
    with context.step(0.8, 1):
        return _mended(quilt.layout, layers, np.ones(quilt.origins.shape, bool), quilt.wraps, options, workers)


def _cut_calmly(layout: Layout, stock: Stock) -> Layout:
    """A tile may begin anywhere. Its edges go along a line of ordinary calm, and not in a joint."""
    light = layout.gather(stock.features.pixels[..., 0]).astype(np.int16)
    steps = (np.abs(light - np.roll(light, 1, axis)).mean(axis=1 - axis) for axis in (0, 1))
    shifts = [-int(np.argsort(each, kind="stable")[len(each) // 2]) for each in steps]
    return layout._replace(origins=np.roll(layout.origins, shifts, (0, 1)))


def _inner(shape: tuple[int, ...], rim: int) -> Array:
    inner = np.zeros(shape, bool)
    inner[rim : shape[0] - rim, rim : shape[1] - rim] = True
    return inner


def _mended(
    layout: Layout,
    layers: Sequence[PyramidLevel],
    waiting: Array,
    wraps: bool,
    options: SearchOptions,
    workers: Workers,
) -> Layout:
    """A tile is mended short of its rim, and rolled so that the rim comes inside. Three turns reach all."""
    rim = min(round(options.patch_size * layers[-1].scale), min(layout.shape) // 8 + 1)
    inner, shift = _inner(layout.shape, rim * wraps), np.floor_divide(layout.shape, 3).tolist()
    for _, begin, end in context.steps(range(3), (20, 4, 1)) if wraps else [(0, 0, 1)]:
        with context.step(begin, end):
            mend(layout, layers, waiting & inner, options, workers)
        if wraps:
            waiting = np.roll(waiting & ~ndimage.minimum_filter(inner, rim), shift, (0, 1))
            layout = layout._replace(origins=np.roll(layout.origins, shift, (0, 1)))
    back = [-3 * wraps * step for step in shift]
    return layout._replace(origins=np.roll(layout.origins, back, (0, 1)))


def _inside(layout: Layout, known: Array) -> Layout:
    """A mend at a coarse level can reach a pixel past the edge of a swatch."""
    if known.take(layout.origins).all():
        return layout
    apart = (known.size, 1, 1)
    t, y, x = ndimage.distance_transform_edt(~known, apart, return_distances=False, return_indices=True)
    return layout._replace(origins=Layout.from_places(x, y, t, layout.grid).origins.take(layout.origins))
