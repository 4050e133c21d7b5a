import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import pmedit
from pmedit import EditWarning, InputError
from pmedit.core.image import Metadata, Picture
from pmedit.core.masks import as_mask, check_ids
from pmedit.files.images import read_mask

REGION = np.zeros((40, 60), bool)
REGION[9:23, 13:37] = REGION[34:, 50:] = True


def painted(inside, outside, dtype=np.uint8):
    return np.array([outside, inside], dtype)[REGION.astype(int)]


def indexed(colors, **info):
    image = Image.fromarray(painted(1, 0))
    image.putpalette(colors)
    image.info.update(info)
    return image


ENCODINGS = {
    "1-bit.png": Image.fromarray(REGION),
    "0-255.png": Image.fromarray(painted(255, 0)),
    "0-1.png": Image.fromarray(painted(1, 0)),
    "16-bit.png": Image.fromarray(painted(65535, 0, np.uint16)),
    "16-bit-0-1.png": Image.fromarray(painted(1, 0, np.uint16)),
    "32-bit.tif": Image.fromarray(painted(7, 0, np.int32)),
    "float.tif": Image.fromarray(painted(1, 0, np.float32)),
    "palette.png": indexed([0, 0, 0, 128, 0, 0]),
    "palette.gif": indexed([0, 0, 0, 255, 255, 255]),
    "palette-on-clear.png": indexed([255, 255, 255, 0, 0, 0], transparency=0),
    "dark-blue.png": Image.fromarray(painted((0, 0, 40), (0, 0, 0))),
    "opaque.png": Image.fromarray(painted((255, 255, 255, 255), (0, 0, 0, 255))),
    "opaque-gray.png": Image.fromarray(painted((255, 255), (0, 255))),
    "white-strokes.png": Image.fromarray(painted((255, 255, 255, 255), (255, 255, 255, 0))),
    "black-strokes.png": Image.fromarray(painted((0, 0, 0, 255), (0, 0, 0, 0))),
    "faint-strokes.png": Image.fromarray(painted((255, 0, 0, 60), (0, 0, 0, 0))),
    "white.jpg": Image.fromarray(painted((255, 255, 255), (0, 0, 0))),
    "cmyk.jpg": Image.fromarray(painted(255, 0)).convert("CMYK"),
    "white.webp": Image.fromarray(painted(255, 0)),
}


@pytest.mark.parametrize("name", ENCODINGS)
def test_every_encoding_of_a_mask_file_gives_the_same_region(tmp_path, name):
    ENCODINGS[name].save(tmp_path / name)
    assert_array_equal(as_mask(read_mask(tmp_path / name), REGION.shape, "mask"), REGION, strict=True)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.int64, np.float16, np.float64])
def test_an_array_of_any_numbers_is_a_mask(dtype):
    assert_array_equal(as_mask(REGION[..., None].astype(dtype), REGION.shape, "mask"), REGION)


@pytest.mark.parametrize("peak", [20, 255])
def test_a_soft_edge_is_cut_at_half_the_masks_own_peak(peak):
    mask = (np.array([[0, 0.4, 0.6, 1]]) * peak).astype(np.uint8)
    assert as_mask(mask, mask.shape, "mask").tolist() == [[False, False, True, True]]


def test_paint_on_black_with_a_transparent_margin_selects_the_paint():
    mask = painted((255, 255), (0, 255))
    mask[:2] = 0
    assert_array_equal(as_mask(mask, REGION.shape, "mask"), REGION)


def test_the_noise_of_a_black_jpeg_gives_an_empty_region(tmp_path):
    noise = np.random.default_rng(0).integers(0, 6, REGION.shape, np.uint8)
    Image.fromarray(noise).save(tmp_path / "mask.jpg")
    assert not as_mask(read_mask(tmp_path / "mask.jpg"), REGION.shape, "mask").any()


def test_a_mask_of_the_same_aspect_ratio_is_scaled_with_a_warning():
    with pytest.warns(EditWarning, match="is 60×40, and was scaled to its image's 120×80"):
        assert_array_equal(as_mask(REGION, (80, 120), "mask"), REGION.repeat(2, 0).repeat(2, 1))


def test_a_thin_stroke_survives_shrinking():
    mask = np.zeros((160, 240), bool)
    mask[41] = True
    with pytest.warns(EditWarning):
        assert as_mask(mask, (40, 60), "mask")[10].all()


@pytest.mark.parametrize(("height", "width"), [(60, 40), (40, 61), (80, 100)])
def test_any_other_size_is_refused_naming_both(height, width):
    with pytest.raises(InputError, match=f"mask: is 60×40, but its image is {width}×{height}"):
        as_mask(REGION, (height, width), "mask")


@pytest.mark.parametrize(
    "mask", ["mask.png", np.zeros(4), np.zeros((2, 2, 5)), np.full((2, 2), np.nan), np.full((2, 2), "a")]
)
def test_an_invalid_mask_is_refused(mask):
    with pytest.raises(InputError, match=r"^mask: "):
        as_mask(mask, (2, 2), "mask")


IDS = np.zeros((32, 40), np.uint8)
IDS[4:10, 4:10], IDS[4:10, 10:16], IDS[20:26, 24:30] = 1, 2, 3
CLASS_COLORS = np.array([(0, 0, 0), (250, 50, 83), (0, 9, 0), (52, 100, 110)], np.uint8)
WHITE, BLACK, RED, BLUE = (255, 255, 255), (0, 0, 0), (128, 0, 0), (0, 0, 255)


@pytest.fixture(params=["png", "gif", "tif", "bmp"])
def with_palette(tmp_path, request):
    def saved(indices, colors):
        image, path = Image.fromarray(indices.astype(np.uint8)), tmp_path / f"ids.{request.param}"
        image.putpalette(np.uint8(colors).tobytes())
        image.save(path, optimize=False)
        return read_mask(path)

    return saved


def test_dark_class_colors_count():
    assert_array_equal(as_mask(CLASS_COLORS[IDS], IDS.shape, "mask"), IDS > 0)


@pytest.mark.parametrize(
    "colors", [CLASS_COLORS, [WHITE, RED, BLACK, BLUE], [BLUE, BLACK, WHITE, RED], [BLACK, RED, RED, BLACK, BLUE]]
)
def test_a_palettes_indices_are_its_ids_and_the_first_is_the_background(with_palette, colors):
    mask = with_palette(IDS, colors)
    assert_array_equal(as_mask(mask, IDS.shape, "mask"), IDS > 0)
    assert_array_equal(as_mask(mask, IDS.shape, "mask", [1, 3]), IDS % 2 == 1)
    assert not as_mask(with_palette(IDS * 0, colors), IDS.shape, "mask").any()


@pytest.mark.parametrize("colors", [[WHITE, BLACK], [WHITE, BLACK, BLACK, BLACK], [WHITE, BLACK, RED]])
def test_a_black_and_white_palette_mask_selects_white_at_any_index(with_palette, colors):
    assert_array_equal(as_mask(with_palette(1 - REGION, colors), REGION.shape, "mask"), REGION)


def test_a_soft_mask_with_a_palette_is_read_by_brightness(with_palette):
    ramp = np.tile(np.arange(256), (4, 1))
    mask = with_palette(ramp, np.arange(256)[::-1, None].repeat(3, 1))
    assert_array_equal(as_mask(mask, ramp.shape, "mask"), ramp < 128)


def test_overlapping_strokes_of_a_translucent_brush_count_whole():
    layer = np.zeros((*IDS.shape, 4), np.uint8)
    layer[..., 3] = np.array([0, 102, 222, 20])[IDS]
    assert_array_equal(as_mask(layer, IDS.shape, "mask"), IDS > 0)


def test_a_photograph_gives_a_warning_and_its_brighter_half():
    noise = Image.fromarray(np.random.default_rng(0).integers(0, 256, (20, 30, 3), np.uint8))
    photograph = np.asarray(noise.resize((180, 120), Image.Resampling.BICUBIC))
    with pytest.warns(EditWarning, match="mask: looks like a photograph"):
        assert_array_equal(as_mask(photograph, photograph.shape, "mask"), photograph.max(axis=2) > 127)


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (IDS, "has no id 7 or 900. It has 0, 1, 2 and 3."),
        (np.arange(100, 200).reshape(10, 10), "118 and 81 more, up to 199."),
        (CLASS_COLORS[IDS], "has colors or fractions, not ids"),
        (IDS / 2, "has colors or fractions, not ids"),
    ],
)
def test_an_id_that_the_mask_lacks_is_refused(mask, message):
    with pytest.raises(InputError, match=message):
        check_ids([mask], [7, 900], "mask")


def test_ids_in_a_lossy_mask_give_a_warning():
    with pytest.warns(EditWarning, match="changes ids"):
        check_ids([Picture(IDS, Metadata(lossy=True))], [1], "mask")


@pytest.mark.parametrize(
    "words",
    [
        "fill park.png --mask ids.tif --mask-id 70000 --mask-id 210000 -o out.png",
        "fill park.png --mask ids.tif --mask-id 70000,210000 -o out.png",
        "run recipe.yaml",
    ],
)
def test_mask_id_chooses_what_is_filled(cli, tmp_path, words):
    Image.fromarray(IDS.astype(np.int32) * 70000).save("ids.tif")
    recipe = "command: fill\nimage: park.png\nmask: ids.tif\nmask-id: [70000, 210000]\noutput: out.png"
    (tmp_path / "recipe.yaml").write_text(recipe)
    assert cli(words).status == 0
    assert_array_equal((pmedit.read("out.png") != pmedit.read("park.png")).any(axis=2), IDS % 2 == 1)


def test_mask_id_needs_a_mask(cli):
    outcome = cli("fill park.png --rect 1,1,4,4 --mask-id 1 -o out.png")
    assert outcome.status == 2
    assert "--mask-id: applies only to a mask" in outcome.err


def test_an_id_may_be_absent_from_some_frames_but_not_from_all():
    video = np.random.default_rng(0).integers(0, 256, (3, *IDS.shape, 3), np.uint8)
    masks = np.stack([IDS * (IDS < 3), IDS, IDS * 0])
    assert_array_equal((pmedit.fill(video, masks, mask_id=3).image != video).any(axis=3), masks == 3)
    for command, inputs in ((pmedit.fill, [video]), (pmedit.nnf, [video, video])):
        with pytest.raises(InputError, match=r"has no id 4\. It has 0, 1, 2 and 3"):
            command(*inputs, mask=masks, mask_id=[3, 4])


def test_a_folder_of_palette_masks_gives_each_frame_its_own_ids(cli, tmp_path):
    rng, masks = np.random.default_rng(0), [IDS * (IDS == 1), IDS, IDS * 0]
    for name in ("frames", "masks"):
        (tmp_path / name).mkdir()
    for index, ids in enumerate(masks):
        pmedit.write(f"frames/{index}.png", rng.integers(0, 256, (*IDS.shape, 3), np.uint8))
        image = Image.fromarray(ids)
        image.putpalette(CLASS_COLORS.tobytes())
        image.save(f"masks/{index}.png")
    assert cli("fill frames --sequence --mask masks --mask-id 2 -o out/").status == 0
    for index, ids in enumerate(masks):
        changed = pmedit.read(f"out/{index}.png") != pmedit.read(f"frames/{index}.png")
        assert_array_equal(changed.any(axis=2), ids == 2)
