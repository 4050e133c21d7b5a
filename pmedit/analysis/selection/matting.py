"""Soft edges."""

import numpy as np

from pmedit.core.image import Array


def soft_edge(rgb: Array, objects: Array) -> Array:
    return objects.astype(np.float32)


def foreground_colors(colors: Array, alpha: Array) -> Array:
    return colors
