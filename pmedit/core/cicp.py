"""Colors in the spaces that ITU-T H.273 code points (CICP) name, such as Display P3, BT.2020, PQ and HLG.

Linear light is relative to reference white, which is 1. In HDR, that is 203 nits (ITU-R BT.2408).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array

Codes = tuple[int, int]  # the primaries and the transfer curve

SRGB_CODES = 1, 13
PQ, HLG = 16, 18
WHITE_NITS, PQ_PEAK_NITS, HLG_PEAK_NITS = 203, 10_000, 1000
KNEE = 0.75  # from HDR to SDR, light up to this level is unchanged, and the rest is compressed

_D65, _ILLUMINANT_C = (0.3127, 0.3290), (0.310, 0.316)
_BT709 = (0.64, 0.33), (0.30, 0.60), (0.15, 0.06), _D65
_BT601 = (0.63, 0.34), (0.31, 0.595), (0.155, 0.07), _D65
_P3 = (0.68, 0.32), (0.265, 0.69), (0.15, 0.06)
# The x and y of red, green, blue and white.
_PRIMARIES = {
    1: _BT709,
    2: _BT709,  # unspecified
    4: ((0.67, 0.33), (0.21, 0.71), (0.14, 0.08), _ILLUMINANT_C),
    5: ((0.64, 0.33), (0.29, 0.60), (0.15, 0.06), _D65),
    6: _BT601,
    7: _BT601,
    8: ((0.681, 0.319), (0.243, 0.692), (0.145, 0.049), _ILLUMINANT_C),
    9: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046), _D65),
    11: (*_P3, (0.314, 0.351)),
    12: (*_P3, _D65),
    22: ((0.63, 0.34), (0.295, 0.605), (0.155, 0.077), _D65),
}
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])

_PQ_M1, _PQ_M2, _PQ_C1, _PQ_C2, _PQ_C3 = 2610 / 16384, 2523 / 32, 107 / 128, 2413 / 128, 2392 / 128
_HLG_A, _HLG_B, _HLG_C, _HLG_GAMMA = 0.17883277, 0.28466892, 0.55991073, 1.2
_HLG_LUMA = np.array([0.2627, 0.6780, 0.0593], np.float32)


class _Curve(NamedTuple):
    to_light: Callable[[Array], Array]
    from_light: Callable[[Array], Array]


def is_known(codes: Codes) -> bool:
    return codes[0] in _PRIMARIES and codes[1] in _CURVES


def convert(rgb: Array, source: Codes, target: Codes) -> Array:
    """Convert (..., 3) floats whose range is 0 to 1. Colors that the target cannot show are clipped."""
    matrix = np.linalg.inv(_to_xyz(target[0])) @ _to_xyz(source[0])
    light = (_CURVES[source[1]].to_light(rgb.clip(min=0)) @ matrix.T.astype(np.float32)).clip(min=0)
    if source[1] in (PQ, HLG) and target[1] not in (PQ, HLG):
        light = _roll_off(light)
    return _CURVES[target[1]].from_light(light)


def _roll_off(light: Array) -> Array:
    """Compress highlights smoothly toward 1. A pixel's channels share one factor, which keeps its hue."""
    peak = light.max(axis=-1, keepdims=True).clip(min=KNEE)
    excess = (peak - KNEE) / (1 - KNEE)
    return light * ((KNEE + (1 - KNEE) * excess / (1 + excess)) / peak)


def _to_xyz(primaries: int) -> Array:
    """The matrix from linear RGB to XYZ, with white adapted to D65."""
    *colors, white, d65 = (np.array([x, y, 1 - x - y]) / y for x, y in (*_PRIMARIES[primaries], _D65))
    matrix = np.transpose(colors)
    adaptation = np.linalg.inv(_BRADFORD) @ np.diag((_BRADFORD @ d65) / (_BRADFORD @ white)) @ _BRADFORD
    return np.asarray(adaptation @ (matrix * np.linalg.solve(matrix, white)))


def _srgb_to_light(values: Array) -> Array:
    return np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)


def _srgb_from_light(light: Array) -> Array:
    return np.where(light <= 0.0031308, light * 12.92, 1.055 * light ** (1 / 2.4) - 0.055)


def _pq_to_light(values: Array) -> Array:
    root = values.clip(max=1) ** (1 / _PQ_M2)
    return ((root - _PQ_C1).clip(min=0) / (_PQ_C2 - _PQ_C3 * root)) ** (1 / _PQ_M1) * (PQ_PEAK_NITS / WHITE_NITS)


def _pq_from_light(light: Array) -> Array:
    power = (light * (WHITE_NITS / PQ_PEAK_NITS)) ** _PQ_M1
    return ((_PQ_C1 + _PQ_C2 * power) / (1 + _PQ_C3 * power)) ** _PQ_M2


def _hlg_to_light(values: Array) -> Array:
    scene = np.where(values <= 0.5, values**2 / 3, (np.exp((values.clip(max=1) - _HLG_C) / _HLG_A) + _HLG_B) / 12)
    return np.asarray(scene * (scene @ _HLG_LUMA)[..., None] ** (_HLG_GAMMA - 1) * (HLG_PEAK_NITS / WHITE_NITS))


def _hlg_from_light(light: Array) -> Array:
    shown = light * (WHITE_NITS / HLG_PEAK_NITS)
    scene = shown * (shown @ _HLG_LUMA).clip(min=1e-12)[..., None] ** (1 / _HLG_GAMMA - 1)
    return np.where(scene <= 1 / 12, np.sqrt(3 * scene), _HLG_A * np.log((12 * scene - _HLG_B).clip(min=1e-6)) + _HLG_C)


def _gamma(exponent: float) -> _Curve:
    return _Curve(lambda values: values**exponent, lambda light: light ** (1 / exponent))


# Viewers show a still image that has one of the SDR video curves as they show sRGB.
_CURVES = dict.fromkeys((1, 2, 6, 7, 11, 12, 13, 14, 15), _Curve(_srgb_to_light, _srgb_from_light)) | {
    4: _gamma(2.2),
    5: _gamma(2.8),
    8: _gamma(1),
    PQ: _Curve(_pq_to_light, _pq_from_light),
    17: _gamma(2.6),
    HLG: _Curve(_hlg_to_light, _hlg_from_light),
}
