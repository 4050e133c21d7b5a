import numpy as np

from pmedit.analysis.matches import Matches, Snapshot
from pmedit.core.field import Field
from pmedit.core.picture import cast, like
from pmedit.engine.chance import derive
from pmedit.engine.features import Features
from pmedit.engine.patches import Spots, covered
from pmedit.engine.rules import Rules
from pmedit.engine.search import Pass, Search, improve, measure, start
from pmedit.engine.shifts import Shifts
from pmedit.engine.vote import Ballot, Voice, vote
from pmedit.engine.workers import Workers


def match(A, B, a, b, p, n, seed, threads):
    def full(x):
        return np.ones((1, x.shape[0] - p + 1, x.shape[1] - p + 1), bool)

    s = Search.of(
        Shifts(Features.of(a[None]), Features.of(b[None]), p), Spots.of(full(a)), Rules(full(b).view("u1"))
    )
    stride = max(a.shape) // 400 + 1
    grid = s.patches.numbers[0, ::stride, ::stride].ravel() - 1

    def parts(i):
        c = s.table.corners[i]
        return (
            p,
            a.shape[:2],
            b.shape[:2],
            s.patches.places[i, :2],
            dict(x=c[..., 0], y=c[..., 1], distance=s.table.costs[i]),
        )

    def snap():
        return Snapshot(Field(*parts(grid)), float(np.sqrt(s.table.costs[grid] / p / p / a.shape[2]).mean()))

    def rec():
        ballot = Ballot.of(Spots.of(covered(full(a), p)))
        with Workers(threads) as w:
            vote(
                ballot,
                s.space,
                s.patches,
                s.table,
                Voice(np.ones(len(s.table.costs), "f4"), np.ones((p, p), "f4")),
                w,
            )
        return like(cast(ballot.means(a.shape[2]), a.dtype).reshape(a.shape), A)

    with Workers(threads) as w:
        start(s, w, seed)
        measure(s, w)
        h = [snap()]
        for i in range(n):
            improve(s, w, Pass(derive(seed, i), i % 2 == 1))
            h.append(snap())
    return Matches(*parts(slice(None)), history=tuple(h), stride=stride, _reconstruct=rec)
