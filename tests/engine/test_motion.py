import numpy as np
from scipy import ndimage

from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.motion import optical_flow, propagation
from pmedit.engine.transforms.models import untransformed_matches
from pmedit.engine.transforms.translation import Translation
from tests import naive


def bilinear(plane, x, y):
    return ndimage.map_coordinates(plane.astype(float), np.atleast_1d(y, x), order=1, mode="nearest")


def naive_lucas_kanade(a, b, x, y):
    rows, columns = np.mgrid[:8, :8].reshape(2, -1)
    gradients = np.array([gradient[y + rows, x + columns] for gradient in np.gradient(a.astype(float))[::-1]])
    gradients -= gradients.mean(axis=1, keepdims=True)
    at, tensor = np.array([x, y], float), gradients @ gradients.T
    for _ in range(optical_flow.ITERATIONS):
        at = at.clip(0, np.subtract(b.shape[::-1], 8.001))
        diffs = bilinear(b, at[0] + columns, at[1] + rows) - a[y + rows, x + columns]
        at -= np.linalg.solve(tensor + optical_flow.DAMPING * np.eye(2), gradients @ diffs).clip(-1, 1)
    return [*(at - (x, y)), np.linalg.eigvalsh(tensor)[0] / 64, diffs.var()]


def test_lucas_kanade_equals_the_naive_version_and_finds_a_subpixel_shift():
    a = naive.clouds(0, (30, 34, 1))[..., 0]
    b = np.rint(ndimage.shift(a.astype(float), (-0.4, 0.7), mode="nearest")).clip(0, 255).astype(np.uint8)
    listed = np.zeros((1, 23, 27), bool)
    listed[:, 1:-1, 1:-1] = True
    model = Translation(ImageBuffer.from_array(a[None, ..., None]), ImageBuffer.from_array(b[None, ..., None]), 8)
    search = Search.of(model, PixelIndex.from_mask(listed), Constraints(listed.view(np.uint8)))
    points = search.patches.points
    found = optical_flow.refine_lucas_kanade(search._replace(table=untransformed_matches(model, points[:, None])))
    assert np.allclose(found, [naive_lucas_kanade(a, b, x, y) for x, y, _ in points], atol=0.02, rtol=1e-3)
    assert np.allclose(np.median(found[:, :2], axis=0), (0.7, -0.4), atol=0.05)


def naive_trace(flow, visible, point, direction):
    def move(direction, t, at):
        u, v = (at - flow.origin) / flow.spacing
        return np.array([bilinear(flow.vectors[direction, t, ..., axis], u, v)[0] for axis in (0, 1)])

    at, uncertainty, step = point[:2].astype(float), 0, 1 - 2 * direction
    for t in range(point[2] + step, -1 if direction else len(visible), step):
        displacement = move(direction, t - step, at)
        at += displacement
        if (at <= -0.5).any() or (at >= np.subtract(visible.shape[:0:-1], 0.5)).any():
            break
        uncertainty += 1 + propagation.FLOW_ERROR_COST * np.hypot(*(displacement + move(1 - direction, t, at)))
        if visible[t, int(at[1] + 0.5), int(at[0] + 0.5)]:
            return [*at, t, uncertainty**-propagation.WEIGHT_EXPONENT]
    return [0, 0, 0, 0]


def test_trace_flow_equals_the_naive_version():
    rng = np.random.default_rng(0)
    flow = optical_flow.Flow(rng.normal(0, 1.5, (2, 6, 4, 5, 2)).astype(np.float32), 1.5, 3.0)
    visible = rng.random((6, 12, 15)) < 0.3
    points = np.ascontiguousarray(np.argwhere(~visible)[::3, ::-1], np.int32)
    expected = np.array([[naive_trace(flow, visible, point, direction) for direction in (0, 1)] for point in points])
    assert 0.2 < (expected[..., 3] > 0).mean() < 0.8
    assert np.allclose(propagation.trace_flow(flow, visible, points), expected, atol=1e-4)


def naive_cubic(frame, x, y):
    def weights(at, count):
        taps = np.floor(at) + np.arange(-1, 3)
        distance = np.abs(taps - at)
        inner_weights = 1.5 * distance**3 - 2.5 * distance**2 + 1
        outer_weights = -0.5 * distance**3 + 2.5 * distance**2 - 4 * distance + 2
        return taps.clip(0, count - 1).astype(int), np.where(distance <= 1, inner_weights, outer_weights)

    (rows, down), (columns, across) = weights(y, frame.shape[0]), weights(x, frame.shape[1])
    return np.einsum("y,x,yxc->c", down, across, frame[np.ix_(rows, columns)])


def test_sample_colors_equals_naive_bicubic_interpolation():
    rng, frames = np.random.default_rng(0), naive.noise(0, (3, 9, 11, 3))
    ends = rng.uniform((-0.5, -0.5, 0, 0.1), (10.5, 8.5, 3, 1), (40, 4)).astype(np.float32)
    ends[:, 2], ends[:9, 3] = ends[:, 2] // 1, 0
    expected = [
        [naive_cubic(frames[int(t)], x + dx, y + dy) * (weight > 0) for dx, dy in propagation.STENCIL]
        for x, y, t, weight in ends
    ]
    assert np.allclose(propagation.sample_colors(ImageBuffer.from_array(frames), ends)[..., :3], expected, atol=0.01)
