"""The rows for `denoise`. The peers are BM3D and OpenCV's non-local means."""

from collections.abc import Iterator

import numpy as np

import pmedit
from benchmarks import cases
from benchmarks.commands import peak_gigabytes
from benchmarks.report import Figure, contact_sheet, output_path, timed
from benchmarks.scores import psnr
from benchmarks.tiny import few, scaled
from pmedit.core.image import Array

SIGMA = 25


def add_noise(photo: Array) -> Array:
    noise = np.random.default_rng(0).standard_normal(photo.shape, np.float32) * SIGMA
    return (photo + noise + 0.5).clip(0, 255).astype(np.uint8)


def denoise() -> Iterator[Figure]:
    """Remove noise of σ 25 from 481×321 crops of every second photo, and compare with BM3D and OpenCV."""
    import bm3d
    import cv2

    methods = {
        "pmedit": lambda noisy: pmedit.denoise(noisy, SIGMA).image,
        "pmedit, sigma estimated": lambda noisy: pmedit.denoise(noisy).image,
        "BM3D": lambda noisy: (bm3d.bm3d_rgb(noisy / 255, SIGMA / 255) * 255 + 0.5).clip(0, 255).astype("u1"),
        "OpenCV": lambda noisy: cv2.fastNlMeansDenoising(noisy, None, 23, 3, 21),
    }
    height, width = scaled((321, 481))
    measurements, clean_psnrs, sheet = [], [], []
    for path in few(cases.files("photos/*")[1::2]):
        photo = cases.read_rgb(path)
        photo = photo[(len(photo) - height) // 2 :, (photo.shape[1] - width) // 2 :][:height, :width]
        clean_psnrs.append(psnr(pmedit.denoise(photo).image, photo))
        results = {name: timed(method, add_noise(photo)) for name, method in methods.items()}
        measurements.append([(psnr(image, photo), seconds) for image, seconds in results.values()])
        sheet.append([(name, image[:, :400]) for name, (image, _) in results.items()])
    contact_sheet("denoise", sheet)
    psnrs, times = np.mean(measurements, axis=0).T
    our_psnr, estimated_psnr, bm3d_psnr, opencv_psnr = psnrs
    seconds, _, bm3d_seconds, opencv_seconds = times
    yield Figure("PSNR in dB", our_psnr)
    yield Figure("dB above BM3D", our_psnr - bm3d_psnr, at_least=-1)
    yield Figure("dB above OpenCV", our_psnr - opencv_psnr, at_least=0.7)
    yield Figure("sigma estimated: dB above BM3D", estimated_psnr - bm3d_psnr, at_least=-1)
    yield Figure("seconds", seconds)
    yield Figure("times as fast as BM3D", bm3d_seconds / seconds, at_least=5)
    yield Figure("times as fast as OpenCV", opencv_seconds / seconds)
    yield Figure("no added noise: PSNR in dB, median", np.median(clean_psnrs))
    yield Figure("no added noise: PSNR in dB, worst case", min(clean_psnrs))


def denoise_large() -> Iterator[Figure]:
    """Denoise 20 megapixels, and compare the time with 5 megapixels."""
    times = []
    for size in (cases.SIZE_5_MEGAPIXELS, cases.SIZE_20_MEGAPIXELS):
        photo = add_noise(cases.large_photo(size))
        times.append(timed(pmedit.denoise, photo)[1])
    yield Figure("seconds", times[1])
    yield Figure("time relative to 5 megapixels", times[1] / times[0], at_most=4.4)
    pmedit.write(path := output_path("noisy.jpg"), photo)
    peak = peak_gigabytes("denoise", path, "-o", output_path("denoised.jpg"))
    yield Figure("whole command: peak gigabytes", peak, at_most=2)
