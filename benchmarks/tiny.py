"""Tiny mode, which runs all of a row's code on a few small inputs to check that the row still works.

Rows pass their sizes through `scaled`, their cases through `few`, and other amounts through `full_or_tiny`.
Outside tiny mode, these three return their first argument unchanged.
"""

import itertools
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from PIL import Image

T = TypeVar("T")
SAMPLES = Path(__file__).parents[1] / "sample_images"
REDUCTION = 4

_stand_in_folder: ContextVar[Path | None] = ContextVar("stand_in_folder", default=None)


@contextmanager
def tiny_mode() -> Iterator[None]:
    """Make rows run at a tiny size, on stand-in data in a temporary folder, until the block ends."""
    with tempfile.TemporaryDirectory() as name:
        token = _stand_in_folder.set(Path(name))
        try:
            _write_stand_ins(Path(name))
            yield
        finally:
            _stand_in_folder.reset(token)


def data_folder() -> Path:
    return _stand_in_folder.get() or Path(os.environ.get("PMEDIT_DATA", "../shared/data"))


def full_or_tiny(full: T, tiny: T) -> T:
    return tiny if _stand_in_folder.get() else full


def few(cases: Iterable[T], count: int = 1) -> Iterable[T]:
    """Return all the cases, or only the first `count` in tiny mode."""
    return full_or_tiny(cases, itertools.islice(cases, count))


def scaled(length: Any, divisor: int = REDUCTION) -> Any:
    """Divide a number of pixels or frames in tiny mode. Tuples and slices are scaled item by item."""
    if isinstance(length, tuple):
        return tuple(scaled(item, divisor) for item in length)
    if isinstance(length, slice):
        return slice(*scaled((length.start, length.stop), divisor))
    return length and full_or_tiny(length, length // divisor)


def scaled_large(length: Any) -> Any:
    """Scale a length in an image of many megapixels, which has to shrink further to be quick."""
    return scaled(length, 3 * REDUCTION)


def _write_stand_ins(folder: Path) -> None:
    """Make small files from the sample images, with the names and layout of the benchmark data."""

    def save(pixels: np.ndarray, *names: str) -> None:
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            Image.fromarray(pixels).save(folder / name)

    photos = [
        np.array(Image.open(SAMPLES / f"{name}.jpg").resize(scaled((768, 512))))
        for name in ("meadow", "trail", "summit", "cables")
    ]
    photo = photos[1]
    source, target = np.s_[70:118, 10:58], np.s_[60:108, 120:168]
    mask = np.zeros(photo.shape[:2], np.uint8)
    mask[target] = 255

    for number in range(24):
        save(photos[number % 4], f"photos/kodim{number + 1:02}.png")
    for number, pristine in enumerate(photos):
        save(pristine, f"large/{number}.jpg", f"forgeries/pristine/{number}.png")
        forged = pristine.copy()
        forged[target] = pristine[source]
        save(forged, f"forgeries/plain/{number}.png", f"forgeries/turned/{number}.png")
        save(mask, f"forgeries/plain/{number}.truth.png", f"forgeries/turned/{number}.truth.png")
    for number, name in enumerate(("gravel", "grass") * 4):
        save(np.array(Image.open(SAMPLES / f"{name}.jpg").reduce(REDUCTION)), f"textures/{number}.png")

    save(photo, "pairs/cones/left.png", "removal/ldm/1.png", "removal/criminisi/image1.jpg")
    save(np.roll(photo, 4, axis=1), "pairs/cones/right.png")
    for name, scene in (("graf", photos[0]), ("boat", photos[1])):
        for view, shift in enumerate((0, 4, 8), 1):
            save(np.roll(scene, shift, axis=1), f"pairs/{name}/img{view}.png")
            np.savetxt(folder / f"pairs/{name}/homography1to{view}.txt", [[1, 0, shift], [0, 1, 0], [0, 0, 1]])

    save(mask, "removal/ldm/1_mask.png", "removal/criminisi/mask1.jpg")
    save(photo, *(f"removal/seam-carving/{name}.jpg" for name in ("beach", "dolphin", "shoes")))
    for name in ("beach_bird", "beach_girl", "dolphin_mask", "shoes_remove"):
        save(mask, f"removal/seam-carving/{name}.png")
    save(np.dstack([photo, ~mask]), "removal/structures/001.png")
    save(photo, *(f"removal/places/{number}{end}.png" for number in "12" for end in ("", ".network")))
    save(mask, "removal/places/1.mask.png", "removal/places/2.mask.png")

    for number in range(2):
        stems = f"selection/grabcut/{number}", f"selection/coco/bench{number}"
        save(np.where(mask[..., None], ~photos[number], photos[number]), *(f"{stem}.jpg" for stem in stems))
        save(mask, *(f"{stem}.truth.png" for stem in stems))
    save(photo, "film/cinestill50d.retouched.jpg", "film/cinestill50d.photoshop.jpg")
    scratched = photo.copy()
    scratched[::20, 100:130] = 255
    save(scratched, "film/cinestill50d.jpg")

    for frame in range(12):
        save(photo[60:120, frame : frame + 108], f"video/bmx/frames/{frame:05}.jpg")
        moving = np.roll(mask, -frame, axis=1)
        save(moving[60:120, 84:], f"video/bmx/masks/{frame:05}.png")
        for clip in "ab":
            save(np.roll(photo, -frame, axis=1), f"video/davis/{clip}/frames/{frame:05}.jpg")
            save(moving, f"video/davis/{clip}/masks/{frame:05}.png")
    shutil.copy(SAMPLES / "tour.mp4", folder / "video/bunny.mp4")
