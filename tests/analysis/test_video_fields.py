import numpy as np
import pytest
from scipy import ndimage

import pmedit
from pmedit.analysis.motion.video_flow import estimate_flow
from pmedit.core import context
from pmedit.files.fields import read_field, write_field
from tests import naive


def volumes(video, size, depth):
    windows = np.lib.stride_tricks.sliding_window_view(video.astype(float), (depth, size, size), (0, 1, 2))
    return windows.reshape(*windows.shape[:3], -1)


@pytest.mark.parametrize(("depth", "dtype"), [(1, np.uint8), (2, np.uint16), (3, np.uint8)])
def test_the_exact_search_equals_brute_force(depth, dtype):
    a, b = naive.noise(0, (5, 9, 11, 3), dtype), naive.noise(1, (6, 10, 8, 3), dtype)
    field = pmedit.nnf(a, b, patch_size=3, patch_frames=depth, k=2, search="exact")
    targets, sources = volumes(a, 3, depth), volumes(b, 3, depth)
    distances = ((targets[..., None, :] - sources.reshape(-1, sources.shape[-1])) ** 2).sum(axis=-1)
    assert field.shape == (6 - depth, 7, 9, 2)
    assert np.allclose(field.distance, np.sort(distances)[..., :2], rtol=1e-6)
    assert np.allclose(((sources[field.t, field.y, field.x] - targets[..., None, :]) ** 2).sum(-1), field.distance)


@pytest.mark.parametrize("options", [{}, {"radius": 9}, {"descriptor": "gradient"}, {"patch_gain": "0.9,1.1"}], ids=str)
def test_patchmatch_finds_a_part_of_a_video_in_the_whole(options):
    whole = np.array([naive.clouds(t, (40, 44, 3)) for t in range(8)])
    field = pmedit.nnf(whole[2:7, 5:35, 3:33], whole, **options)
    t, y, x = np.indices(field.shape[:3])
    assert np.mean((field.t[..., 0] == t + 2) & (field.y[..., 0] == y + 5) & (field.x[..., 0] == x + 3)) > 0.9
    assert np.abs(field.reconstruction.astype(int) - whole[2:7, 5:35, 3:33]).mean() < 2


def test_a_field_between_videos_can_be_saved_loaded_and_used_as_init(tmp_path):
    video, mask = naive.panning(0, 5, (20, 24), (1, 0)), np.zeros((5, 20, 24), bool)
    mask[3, 8:12, 8:12] = True
    field = pmedit.nnf(video, video[::-1], mask=mask, patch_frames=2)
    assert field.matched.any(axis=(1, 2)).tolist() == [False, False, True, True]
    write_field(tmp_path / "f.npz", field)
    loaded = read_field(tmp_path / "f.npz")
    again = pmedit.nnf(video, video[::-1], mask=mask, patch_frames=2, init=loaded, iterations=0)
    for name in ("x", "y", "t", "distance"):
        assert np.array_equal(getattr(loaded, name), getattr(field, name))
        assert np.array_equal(getattr(again, name), getattr(field, name))
    with pytest.raises(pmedit.InputError, match="2 deep"):
        pmedit.nnf(video, video, init=loaded)


def test_an_image_is_found_in_a_video_but_only_with_patches_of_one_frame():
    video = naive.noise(0, (4, 16, 16, 3))
    assert (pmedit.nnf(video[2], video, search="exact").t == 2).all()
    with pytest.raises(pmedit.InputError, match="1 frame"):
        pmedit.nnf(video[2], video, patch_frames=2)
    with pytest.raises(pmedit.OptionError, match="only to a video"):
        pmedit.nnf(video[2], video[1], patch_frames=2)


def test_flow_follows_a_zoom_and_a_pan_through_a_hole():
    first, known = naive.clouds(0, (120, 160, 1))[..., 0], np.ones((2, 120, 160), bool)
    second = ndimage.affine_transform(first, np.eye(2) / 1.03, (2.5, -6.3), mode="mirror")
    known[:, 40:80, 60:100] = False
    with context.with_threads(2):
        flow = estimate_flow(np.array([first, second]) * known, known, 10**6)
    y, x = (np.arange(count) * flow.spacing + flow.origin for count in flow.vectors.shape[2:4])
    expected = np.dstack(np.meshgrid((x + 6.3) * 1.03 - x, (y - 2.5) * 1.03 - y))
    assert np.abs(flow.vectors[0, 0] - expected)[3:-3, 3:-3].max() < 0.25
