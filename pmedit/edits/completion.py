"""Fill's recipe: the levels and terms that it gives to the synthesis loop."""

import math
from typing import NamedTuple

import numpy as np

from pmedit.core.picture import Array
from pmedit.engine import poisson
from pmedit.engine.describe import color_matrix, describe
from pmedit.engine.features import Features
from pmedit.engine.lanes import LANES
from pmedit.engine.patches import Spots, depths, touching
from pmedit.engine.pyramid import pyramid
from pmedit.engine.render import render
from pmedit.engine.rules import ANYWHERE, Rules, Taste
from pmedit.engine.search import Search
from pmedit.engine.shifts import Shifts
from pmedit.engine.synthesis import Level, Term, synthesize
from pmedit.engine.vote import Voice
from pmedit.engine.workers import Workers


def complete(pixels, hole, p, white, seed, w):
    pic = Features.of(pixels)
    hs = Spots.of(hole)
    pic.pixels[hs.where] = 0
    matrix = color_matrix(pic.channels)
    matrix[:-1] *= 255 / white
    feats = describe(pic, ~hole, matrix, w)
    top = round(2 * np.log2(max(depths(hs).max() / 5, 1)))
    levels = []
    for i, (scale, layer) in zip(range(top + 1), pyramid(feats, ~hole, 2, w)):
        free = layer.cover < 128
        t = touching(free, p)
        if i and ((~t).sum() < 100 or not t.any()):
            break
        ps = Spots.of(t)
        fo = np.zeros(8, "f4")
        fo[: pic.channels] = 0.85
        voice = Voice(
            (2.3 ** -np.clip(depths(ps) - p // 2, 0, 40)).astype("f4"), np.ones((p, p), "f4"), fo, 255.0
        )
        term = Term(
            Shifts(layer.features, layer.features, p),
            ps,
            Rules((~t).view("u1")),
            voice,
            Taste(5.0 * p * p, 6 / max(free.shape), 1.39),
            4,
        )
        levels.append(
            Level(
                scale,
                layer.features,
                free,
                [term],
                round(4 + 8 * (i / top if top else 1)),
                1 if i == 0 < top else 2,
                4 if i < min(2, top) else ANYWHERE,
            )
        )
    levels.reverse()
    c, free = levels[0].canvas, levels[0].free
    k = np.pad(c.pixels * ~free[..., None], ((0, 0), (1, 1), (1, 1), (0, 0))).astype("f4")
    loads = (k[:, :-2, 1:-1] + k[:, 2:, 1:-1] + k[:, 1:-1, :-2] + k[:, 1:-1, 2:])[free]
    c.pixels[free] = (poisson.solve(Spots.of(free), loads, 0.0) + 0.5).clip(0, 255)
    (s,) = synthesize(levels, seed, w)
    return s, render(Shifts(pic, pic, p), s.patches, s.table, hs, white, w)
