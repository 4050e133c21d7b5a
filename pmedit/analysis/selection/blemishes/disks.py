"""Drawing of disks into a mask."""

import numpy as np

from pmedit.core.image import Array


def draw_disks(mask: Array, centers: Array, radii: Array) -> None:
    """Set the pixels that lie within each radius of its center, x + iy. A disk may reach outside the mask."""
    for center, radius in zip(centers.tolist(), radii.tolist(), strict=True):
        top, left = max(int(center.imag - radius), 0), max(int(center.real - radius), 0)
        window = mask[top : max(int(center.imag + radius) + 1, 0), left : max(int(center.real + radius) + 1, 0)]
        y, x = np.arange(top, top + window.shape[0]), np.arange(left, left + window.shape[1])
        window |= np.abs(x + 1j * y[:, None] - center) <= radius
