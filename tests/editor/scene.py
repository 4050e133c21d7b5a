"""The picture that the editor's tests work on: a red ball on grass, above a strip of water. It spans four tiles."""

import numpy as np

from tests.scenes import texture

HEIGHT, WIDTH = 560, 720
Y, X = np.mgrid[:HEIGHT, :WIDTH]
BALL_CENTER, BALL_BOX = (200, 200), ((160, 160), (240, 240))
BALL = np.hypot(X + 0.5 - 200, Y + 0.5 - 200) < 30
WATER = Y >= 440
GRASS_COLOR, WATER_COLOR, BALL_COLOR = (90, 150, 70), (60, 90, 190), (220, 30, 40)


def material(color, seed=0, contrast=40):
    return texture(seed, (HEIGHT, WIDTH), np.array(color), contrast).astype(np.uint8)


EMPTY = np.where(WATER[..., None], material(WATER_COLOR, 1), material(GRASS_COLOR))
PARK = np.where(BALL[..., None], material(BALL_COLOR, 2), EMPTY)


def is_red(image):
    return (image[..., 0] > 170) & (image[..., 1] < 90)


def is_water(image):
    return image[..., 2] > 140


def changed(image, before=PARK):
    return (np.asarray(image) != before).any(axis=2)


def center_of(mask):
    return np.argwhere(mask).mean(axis=0)[::-1] + 0.5


def disc(x, y, radius):
    return np.hypot(X + 0.5 - x, Y + 0.5 - y) < radius
