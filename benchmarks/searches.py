"""The rows for `nnf`."""

import functools
import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np

import pmedit
from benchmarks import cases
from benchmarks.report import OUT, Figure, contact_sheet, timed
from benchmarks.scores import Judge, patches
from pmedit.analysis.nearest.pairs import Patch, pair_of
from pmedit.core import context
from pmedit.core.homographies import project
from pmedit.core.image import Array
from pmedit.core.limits import allowed_cpus
from pmedit.core.transforms import Transforms
from pmedit.engine.matching.enrichment import enrichment_candidates
from pmedit.engine.matching.patchmatch import Pass, initialize, run_pass, update_costs
from pmedit.views.fields import field_image

SIZE = 7
PAIRS = (
    ("pairs/cones/left.png", "pairs/cones/right.png"),
    ("pairs/graf/img1.png", "pairs/graf/img2.png"),
    ("photos/kodim07.png", "photos/kodim12.png"),
    ("photos/kodim20.png", "photos/kodim22.png"),
)
DIMENSIONS = (4, 6, 8, 12, 16, 24, 32, 48)
TEXTURED = 20  # the least deviation of a patch's gray levels


def _picture(name: str) -> Array:
    return cases.rgb(cases.files(name)[0])


@functools.cache
def _pairs() -> list[tuple[Array, Array, Judge]]:
    pictures = [(_picture(a), _picture(b)) for a, b in PAIRS]
    return [(a, b, Judge(a, b, SIZE)) for a, b in pictures]


@functools.cache
def _mean_of(search: Callable[..., tuple[Array, Array]], *settings: object) -> tuple[float, float]:
    """A search's mean error and time over the pairs."""
    search(*(side[:64, :64] for side in _pairs()[0][:2]), *settings)
    runs = [(judge, *timed(search, a, b, *settings, repeats=3 if search is _pmedit else 1)) for a, b, judge in _pairs()]
    error, seconds = np.mean([(judge.error(*found), took) for judge, found, took in runs], axis=0)
    return float(error), float(seconds)


def _pmedit(a: Array, b: Array, effort: str = "normal", threads: int | None = None) -> tuple[Array, Array]:
    field = pmedit.nnf(a, b, effort=effort, threads=threads)
    return field.x[..., 0], field.y[..., 0]


def _gmic(a: Array, b: Array) -> tuple[Array, Array]:
    import gmic

    pair = gmic.ImageList([gmic.Image.from_yxc(side.astype("f4")) for side in (a, b)])
    gmic.Gmic().run(f"matchpatch[0] [1],{SIZE},{SIZE},1,10,10", pair)
    half = SIZE // 2
    centers = np.array(pair[0].as_numpy())[half:-half, half:-half, 0].astype(int)
    x, y = (centers[..., axis].T.clip(half, b.shape[1 - axis] - half - 1) - half for axis in (0, 1))
    return x, y


def _kd_tree(a: Array, b: Array, dimensions: int) -> tuple[Array, Array]:
    from scipy.spatial import cKDTree

    targets, sources = (patches(side, SIZE).reshape(-1, SIZE * SIZE * 3).astype(np.float32) for side in (a, b))
    axes = np.linalg.eigh(np.cov(sources[::100].T))[1][:, -dimensions:].astype(np.float32)
    found = cKDTree(sources @ axes).query(targets @ axes, eps=3, workers=allowed_cpus())[1]
    y, x = np.divmod(found.reshape(a.shape[0] - SIZE + 1, -1), b.shape[1] - SIZE + 1)
    return x, y


def _peak_megabytes(work: Callable[..., object], *args: object) -> float:
    tracemalloc.start()
    work(*args)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def nnf() -> Iterator[Figure]:
    """7×7 on two related and two unrelated pairs, beside G'MIC."""
    (error, seconds), (peer_error, peer_seconds) = _mean_of(_pmedit), _mean_of(_gmic)
    yield from (Figure("G'MIC's error", peer_error), Figure("error", error, most=round(peer_error, 3)))
    yield from (Figure("seconds", seconds), Figure("times as fast", peer_seconds / seconds, 20))
    yield Figure("two threads over one", _mean_of(_pmedit, "normal", 1)[1] / _mean_of(_pmedit, "normal", 2)[1], 1.7)
    fields = [(a, b, pmedit.nnf(a, b)) for a, b, _ in _pairs()]
    contact_sheet(
        "nnf", [[("A", a), ("B", b), ("field", field_image(f)), ("rebuilt", f.reconstruction)] for a, b, f in fields]
    )


def tree() -> Iterator[Figure]:
    """Beside SciPy's kd-tree with the fewest dimensions that match the error. Plots error against time."""
    import matplotlib.pyplot as plt

    efforts = {effort: _mean_of(_pmedit, effort) for effort in ("draft", "normal", "best")}
    (error, seconds), trees = efforts["normal"], {}
    for dimensions in DIMENSIONS:
        trees[str(dimensions)] = _mean_of(_kd_tree, dimensions)
        if trees[str(dimensions)][0] <= error:
            break
    peer_error, peer_seconds = trees[str(dimensions)]
    for effort, figures in efforts.items():
        yield from (Figure(f"{effort}: error", figures[0]), Figure(f"{effort}: seconds", figures[1]))
    yield from (Figure("the tree's dimensions", dimensions), Figure("the tree's error", peer_error))
    yield Figure("times as fast", peer_seconds / seconds, 20)
    a, b, _ = _pairs()[1]
    yield Figure(
        "share of the tree's memory", _peak_megabytes(_pmedit, a, b) / _peak_megabytes(_kd_tree, a, b, dimensions)
    )

    _, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    for label, points in (
        ("pmedit, by effort", efforts),
        ("kd-tree, by PCA dimensions", trees),
        ("G'MIC", {"": _mean_of(_gmic)}),
    ):
        axes.plot(*np.array(list(points.values())).T[::-1], "o-", label=label)
        for name, point in points.items():
            axes.annotate(name, point[::-1], (5, 5), textcoords="offset points")
    axes.set(xscale="log", xlabel="seconds", ylabel="error, over that of exact search")
    axes.legend()
    OUT.mkdir(parents=True, exist_ok=True)
    plt.savefig(OUT / "search.png", dpi=110)


def exact() -> Iterator[Figure]:
    """278×278 against 256×256, beside FAISS's flat search."""
    import faiss

    a, b = _picture("photos/kodim05.png")[:278, :278], _picture("photos/kodim23.png")[128:384, 128:384]
    field, seconds = timed(pmedit.nnf, a, b, search="exact", repeats=3)
    targets, sources = (patches(side, SIZE).reshape(-1, SIZE * SIZE * 3) - np.float32(128) for side in (a, b))
    (_, nearest), peer_seconds = timed(faiss.knn, targets, sources, 1)
    distances = ((targets - sources[nearest[:, 0]]).astype(np.int64) ** 2).sum(axis=1)
    yield Figure("distances that differ", np.count_nonzero(distances != field.distance.ravel()), most=0)
    yield from (Figure("seconds", seconds), Figure("times as fast", peer_seconds / seconds, 30))
    large = timed(pmedit.nnf, a, b, search="exact", patch_size=31, repeats=3)[1]
    yield Figure("size 31 over size 7", large / seconds, most=1.5)


def transformed() -> Iterator[Figure]:
    """Textured 25×25 patches that land within 3 px of the homography, and the cost of a pass at 7×7."""
    from scipy.ndimage import uniform_filter

    rows = []
    for name in ("graf", "boat"):
        a, b = (_picture(f"pairs/{name}/img{number}.png") for number in (1, 2))
        field, seconds = timed(pmedit.nnf, a, b, patch_size=25, transforms=True)
        mean, square = (uniform_filter(a.mean(axis=2) ** power, 25)[12:-12, 12:-12] for power in (1, 2))
        y, x = np.nonzero(square - mean**2 > TEXTURED**2)
        truth = project(np.loadtxt(cases.DATA / f"pairs/{name}/homography1to2.txt"), np.c_[x, y] + 12)
        seen = ((truth > 24) & (truth < np.array(b.shape[1::-1]) - 25)).all(axis=1)
        gaps = np.linalg.norm(np.c_[field.x[y, x], field.y[y, x]] + 12 - truth, axis=1)
        yield from (Figure(f"{name}: within 3 px", (gaps[seen] < 3).mean(), 0.7), Figure(f"{name}: seconds", seconds))
        rows.append([("A", a), ("B", b), ("field", field_image(field)), ("rebuilt", field.reconstruction)])
    contact_sheet("transformed", rows)

    def one_pass(**options: bool) -> float:
        few, more = (timed(pmedit.nnf, a, b, iterations=count, radius=1000, **options)[1] for count in (2, 6))
        return (more - few) / 4

    one_pass()
    yield Figure("a pass, over a plain one", one_pass(transforms=True) / one_pass(), most=8)


def enriched() -> Iterator[Figure]:
    """A picture against itself with k = 8, from a random start, with and without enrichment."""
    picture = _picture("photos/kodim08.png")[:256, :384]
    least = np.sqrt(pmedit.nnf(picture, k=8, search="exact").distance).mean()

    def error(passes: int, enrich: bool) -> float:
        search = pair_of(picture, None, [None], None, Patch(SIZE, None), 8, None, "color", Transforms()).search
        with context.with_threads(None):
            initialize(search, 0)
            update_costs(search)
            for turn in range(passes):
                run_pass(
                    search, Pass(turn, turn % 2 == 1), enrichment_candidates(search, turn) if enrich and turn else None
                )
        return np.sqrt(search.table.costs).mean() / least

    error(2, True)
    for name, passes, enrich in (("4 passes", 4, False), ("6 passes", 6, False), ("4 enriched", 4, True)):
        found, seconds = timed(error, passes, enrich)
        yield from (Figure(f"{name}: error", found), Figure(f"{name}: seconds", seconds))
