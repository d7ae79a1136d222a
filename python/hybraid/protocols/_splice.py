"""One Hamiltonian from stretches of others, played forward, backward or frozen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hybraid._checks import RealArray
from hybraid.bdg._drive import Drive
from hybraid.bdg._hamiltonian import Hamiltonian
from hybraid.bdg._table import STATIC, Curves, Entries, shifted

_FIT_TOLERANCE = 1e-11


class Clip(NamedTuple):
    """During one stage, the time of `source` goes from `begin` to `end`."""

    source: Hamiltonian
    begin: float
    end: float


def splice(clips: Sequence[Clip], edges: Sequence[float]) -> Hamiltonian:
    """Clip k fills the time from ``edges[k]`` to ``edges[k + 1]``."""
    sources = list({id(clip.source): clip.source for clip in clips}.values())
    if len(clips) == 1 and clips[0].begin == 0 < clips[0].end:
        return sources[0]._rescaled(edges[1] / clips[0].end)
    normal, pairing, curves = list[Entries](), list[Entries](), list[Curves]()
    for source in sources:
        latest = max(max(clip[1:]) for clip in clips if clip.source is source)
        table = source._curves or source._curves_over(0.0, latest, _FIT_TOLERANCE)
        own = [
            (table.knots[a:b], table.coefficients[a:b])
            for a, b in zip(table.first_piece[:-1], table.first_piece[1:], strict=True)
        ]
        # With several sources, the static part of each is switched on and off like a drive.
        static = STATIC if len(sources) == 1 else len(curves) + len(own)
        if static != STATIC:
            own.append((np.zeros(1), np.ones((1, 1))))
        for entries, gathered in ((source._h, normal), (source._delta, pairing)):
            drive = np.where(entries.drive == STATIC, static, entries.drive + len(curves))
            gathered.append(entries._replace(drive=drive.astype(np.int32)))
        for knots, powers in own:
            parts = [
                _play(knots, powers * (clip.source is source), clip, start, stop)
                for clip, start, stop in zip(clips, edges, edges[1:], strict=False)
            ]
            curves.append(Curves.single(*map(np.concatenate, zip(*parts, strict=True))))
    return Hamiltonian._from_table(
        sources[0].orbitals, Entries.join(normal), Entries.join(pairing), Curves.join(curves)
    )


def straight_line(
    first: Hamiltonian, time: float, second: Hamiltonian, other: float
) -> Hamiltonian:
    """From `first` at `time` to `second` at the `other` time, as time goes from 0 to 1."""
    size, start = first.orbitals, first.bdg(time)
    change = second.bdg(other) - start
    drive = Drive(float, change[:size, :size], change[:size, size:])
    return Hamiltonian(start[:size, :size], start[:size, size:], [drive])


def _play(
    knots: RealArray, powers: RealArray, clip: Clip, start: float, stop: float
) -> tuple[RealArray, RealArray]:
    """The knots and coefficients of one curve during one clip."""
    early, late = sorted(clip[1:])
    inner = knots[1:][(knots[1:] > early) & (knots[1:] < late)] if powers.any() else knots[:0]
    cuts = np.concatenate([[early], inner, [late]])
    pieces = np.searchsorted(knots[1:], cuts[:-1], side="right")
    origins = cuts[:-1]
    if clip.end < clip.begin:
        pieces, origins = pieces[::-1], cuts[:0:-1]
    speed = (clip.end - clip.begin) / (stop - start)
    played = shifted(powers[pieces], origins - knots[pieces]) * speed ** np.arange(powers.shape[1])
    return np.minimum(start + (origins - clip.begin) / (speed or 1), stop), played
