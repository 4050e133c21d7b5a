"""The rows for `nnf`. A search's "error" is its mean patch distance divided by that of exact search."""

import functools
from collections.abc import Callable, Iterator

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.spatial import cKDTree

import pmedit
from benchmarks import cases
from benchmarks.report import Figure, contact_sheet, output_path, peak_bytes, timed
from benchmarks.scores import FieldScorer, patches
from benchmarks.tiny import few, scaled
from pmedit.analysis.nearest.pairs import MatchOptions, prepare_search
from pmedit.core import context
from pmedit.core.field import Field
from pmedit.core.homographies import project
from pmedit.core.image import Array
from pmedit.core.limits import allowed_cpus
from pmedit.core.transforms import Transforms
from pmedit.engine.matching.enrichment import enrichment_candidates
from pmedit.engine.matching.patchmatch import Pass, initialize, run_pass, update_costs
from pmedit.views.fields import field_image

PATCH_SIZE = 7
PAIRS = (
    ("pairs/cones/left.png", "pairs/cones/right.png"),
    ("pairs/graf/img1.png", "pairs/graf/img2.png"),
    ("photos/kodim07.png", "photos/kodim12.png"),
    ("photos/kodim20.png", "photos/kodim22.png"),
)
PCA_DIMENSIONS = (4, 6, 8, 12, 16, 24, 32, 48)
MIN_TEXTURE_STD = 20  # A patch is textured if the standard deviation of its gray levels is higher.


@functools.cache
def _load_pairs() -> list[tuple[Array, Array, FieldScorer]]:
    images = [(cases.load(a), cases.load(b)) for a, b in few(PAIRS, 2)]
    return [(a, b, FieldScorer(a, b, PATCH_SIZE)) for a, b in images]


@functools.cache
def _error_and_seconds(search: Callable[..., tuple[Array, Array]], *settings: object) -> tuple[float, float]:
    """Return the mean error and time, over the pairs, of a search that returns the x and y of each match."""
    search(*(image[:64, :64] for image in _load_pairs()[0][:2]), *settings)  # warm-up
    repeats = 3 if search is _pmedit_search else 1
    runs = [(scorer, *timed(search, a, b, *settings, repeats=repeats)) for a, b, scorer in _load_pairs()]
    error, seconds = np.mean([(scorer.error(*matches), seconds) for scorer, matches, seconds in runs], axis=0)
    return float(error), float(seconds)


def _pmedit_search(a: Array, b: Array, effort: str = "normal", threads: int | None = None) -> tuple[Array, Array]:
    field = pmedit.nnf(a, b, effort=effort, threads=threads)
    return field.x[..., 0], field.y[..., 0]


def _gmic_search(a: Array, b: Array) -> tuple[Array, Array]:
    import gmic

    pair = gmic.ImageList([gmic.Image.from_yxc(image.astype("f4")) for image in (a, b)])
    gmic.Gmic().run(f"matchpatch[0] [1],{PATCH_SIZE},{PATCH_SIZE},1,10,10", pair)
    half = PATCH_SIZE // 2
    centers = np.array(pair[0].as_numpy())[half:-half, half:-half, 0].astype(int)
    x, y = (centers[..., axis].T.clip(half, b.shape[1 - axis] - half - 1) - half for axis in (0, 1))
    return x, y


def _patch_vectors(image: Array) -> Array:
    return patches(image, PATCH_SIZE).reshape(-1, PATCH_SIZE * PATCH_SIZE * 3)


def _kd_tree_search(a: Array, b: Array, dimensions: int) -> tuple[Array, Array]:
    targets, sources = (_patch_vectors(image).astype(np.float32) for image in (a, b))
    axes = np.linalg.eigh(np.cov(sources[::100].T))[1][:, -dimensions:].astype(np.float32)
    nearest = cKDTree(sources @ axes).query(targets @ axes, eps=3, workers=allowed_cpus())[1]
    y, x = np.divmod(nearest.reshape(a.shape[0] - PATCH_SIZE + 1, -1), b.shape[1] - PATCH_SIZE + 1)
    return x, y


def _sheet_row(a: Array, b: Array, field: Field) -> list[tuple[str, Array]]:
    return [("A", a), ("B", b), ("field", field_image(field)), ("reconstruction", field.reconstruction)]


def nnf() -> Iterator[Figure]:
    """Match 7×7 patches in two related and two unrelated pairs of images, and compare with G'MIC."""
    error, seconds = _error_and_seconds(_pmedit_search)
    peer_error, peer_seconds = _error_and_seconds(_gmic_search)
    yield Figure("G'MIC: error", peer_error)
    yield Figure("error", error, at_most=round(peer_error, 3))
    yield Figure("seconds", seconds)
    yield Figure("times as fast as G'MIC", peer_seconds / seconds, at_least=20)
    one_thread, two_threads = (_error_and_seconds(_pmedit_search, "normal", threads)[1] for threads in (1, 2))
    yield Figure("times as fast on two threads as on one", one_thread / two_threads, at_least=1.7)
    contact_sheet("nnf", [_sheet_row(a, b, pmedit.nnf(a, b)) for a, b, _ in _load_pairs()])


def tree() -> Iterator[Figure]:
    """Compare with SciPy's kd-tree on the fewest PCA dimensions that reach the same error. Plot error and time."""
    import matplotlib.pyplot as plt

    efforts = {effort: _error_and_seconds(_pmedit_search, effort) for effort in ("draft", "normal", "best")}
    error, seconds = efforts["normal"]
    trees = {}
    for dimensions in few(PCA_DIMENSIONS, 2):
        peer_error, peer_seconds = trees[str(dimensions)] = _error_and_seconds(_kd_tree_search, dimensions)
        if peer_error <= error:
            break
    for effort, (effort_error, effort_seconds) in efforts.items():
        yield Figure(f"{effort} effort: error", effort_error)
        yield Figure(f"{effort} effort: seconds", effort_seconds)
    yield Figure("kd-tree: PCA dimensions", dimensions)
    yield Figure("kd-tree: error", peer_error)
    yield Figure("times as fast as the kd-tree", peer_seconds / seconds, at_least=20)
    a, b, _ = _load_pairs()[1]
    memory_ratio = peak_bytes(_pmedit_search, a, b) / peak_bytes(_kd_tree_search, a, b, dimensions)
    yield Figure("peak memory relative to the kd-tree", memory_ratio)

    _, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    for label, points in (
        ("pmedit, by effort", efforts),
        ("kd-tree, by PCA dimensions", trees),
        ("G'MIC", {"": _error_and_seconds(_gmic_search)}),
    ):
        errors, times = zip(*points.values(), strict=True)
        axes.plot(times, errors, "o-", label=label)
        for name, point in points.items():
            axes.annotate(name, point[::-1], (5, 5), textcoords="offset points")
    axes.set(xscale="log", xlabel="seconds", ylabel="patch distance relative to exact search")
    axes.legend()
    plt.savefig(output_path("search.png"), dpi=110)


def exact() -> Iterator[Figure]:
    """Match a 278×278 image to a 256×256 image by exact search, and compare with FAISS's flat search."""
    import faiss

    a = cases.load("photos/kodim05.png")[scaled(np.s_[:278, :278])]
    b = cases.load("photos/kodim23.png")[scaled(np.s_[128:384, 128:384])]
    field, seconds = timed(pmedit.nnf, a, b, search="exact", repeats=3)
    targets, sources = (_patch_vectors(image) - np.float32(128) for image in (a, b))
    (_, nearest), peer_seconds = timed(faiss.knn, targets, sources, 1)
    distances = ((targets - sources[nearest[:, 0]]).astype(np.int64) ** 2).sum(axis=1)
    yield Figure("distances that differ from FAISS", np.count_nonzero(distances != field.distance.ravel()), at_most=0)
    yield Figure("seconds", seconds)
    yield Figure("times as fast as FAISS", peer_seconds / seconds, at_least=30)
    large_patch_seconds = timed(pmedit.nnf, a, b, search="exact", patch_size=31, repeats=3)[1]
    yield Figure("patch size 31: time relative to size 7", large_patch_seconds / seconds, at_most=1.5)


def transformed() -> Iterator[Figure]:
    """Match 25×25 patches with rotation and scale, and compare with the true homography. Time a 7×7 pass."""
    sheet = []
    for name in ("graf", "boat"):
        a, b = (cases.load(f"pairs/{name}/img{number}.png") for number in (1, 2))
        field, seconds = timed(pmedit.nnf, a, b, patch_size=25, transforms=True)
        mean, mean_square = (uniform_filter(a.mean(axis=2) ** power, 25)[12:-12, 12:-12] for power in (1, 2))
        y, x = np.nonzero(mean_square - mean**2 > MIN_TEXTURE_STD**2)
        truth = project(np.loadtxt(cases.files(f"pairs/{name}/homography1to2.txt")[0]), np.c_[x, y] + 12)
        visible = ((truth > 24) & (truth < np.array(b.shape[1::-1]) - 25)).all(axis=1)
        errors = np.linalg.norm(np.c_[field.x[y, x], field.y[y, x]] + 12 - truth, axis=1)
        yield Figure(f"{name}: fraction of textured patches within 3 px", (errors[visible] < 3).mean(), at_least=0.7)
        yield Figure(f"{name}: seconds", seconds)
        sheet.append(_sheet_row(a, b, field))
    contact_sheet("transformed", sheet)

    def seconds_per_pass(**options: bool) -> float:
        two, six = (timed(pmedit.nnf, a, b, iterations=count, radius=1000, **options)[1] for count in (2, 6))
        return (six - two) / 4

    seconds_per_pass()  # warm-up
    ratio = seconds_per_pass(transforms=True) / seconds_per_pass()
    yield Figure("time per pass relative to translation only", ratio, at_most=8)


def enriched() -> Iterator[Figure]:
    """Match an image to itself with k = 8 from a random start, with and without enrichment."""
    image = cases.load("photos/kodim08.png")[scaled(np.s_[:256, :384])]
    exact_distance = np.sqrt(pmedit.nnf(image, k=8, search="exact").distance).mean()

    def error_after(passes: int, enrich: bool) -> float:
        options = MatchOptions(PATCH_SIZE, None, 8, None, "color", Transforms())
        search = prepare_search(image, None, [None], None, options).search
        with context.with_threads(None):
            initialize(search, 0)
            update_costs(search)
            for number in range(passes):
                candidates = enrichment_candidates(search, number) if enrich and number else None
                run_pass(search, Pass(number, number % 2 == 1), candidates)
        return np.sqrt(search.table.costs).mean() / exact_distance

    error_after(2, True)  # warm-up
    for name, passes, enrich in (("4 passes", 4, False), ("6 passes", 6, False), ("4 enriched passes", 4, True)):
        error, seconds = timed(error_after, passes, enrich)
        yield Figure(f"{name}: error", error)
        yield Figure(f"{name}: seconds", seconds)
