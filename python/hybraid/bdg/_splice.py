"""One Hamiltonian from stretches of others, played forward, backward or frozen."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hybraid._checks import RealArray
from hybraid.bdg._hamiltonian import Hamiltonian, terms_of
from hybraid.bdg._table import STATIC, Approximation, Curves, Entries, Fitted, shifted
from hybraid.bdg._terms import Terms
from hybraid.bdg.drives._drive import Drive


class Clip(NamedTuple):
    """During one stage, the time of `source` goes from `begin` to `end`."""

    source: Hamiltonian
    begin: float
    end: float


def splice(clips: Sequence[Clip], edges: Sequence[float]) -> Hamiltonian:
    """Clip k fills the time from ``edges[k]`` to ``edges[k + 1]``."""
    if len(clips) == 1 and clips[0].begin == 0 < clips[0].end:
        only, factor = clips[0].source, edges[1] / clips[0].end
        return only if factor == 1 else Hamiltonian(terms_of(only).rescaled(factor))
    reel, sources = _Reel(clips, edges), [terms_of(source) for source in _sources(clips)]
    orbitals, counts = sources[0].orbitals, [terms.drive_count for terms in sources]
    if None in counts:
        fitted = Fitted(reel, None, edges[-1])
        return Hamiltonian(Terms(orbitals, Entries.empty(), Entries.empty(), fitted))
    known = [count or 0 for count in counts]
    entries = _gathered([(terms.h, terms.delta) for terms in sources], known)
    if all(terms.is_fixed for terms in sources):
        return Hamiltonian(Terms(orbitals, *entries, reel(edges[0], edges[-1], 0).curves))
    count = sum(known) + len(sources) * (len(sources) > 1)
    return Hamiltonian(Terms(orbitals, *entries, Fitted(reel, count, edges[-1])))


def _sources(clips: Sequence[Clip]) -> list[Hamiltonian]:
    return list(dict.fromkeys(clip.source for clip in clips))


def _gathered(
    tables: Sequence[tuple[Entries, Entries]], counts: Sequence[int]
) -> tuple[Entries, Entries]:
    """The h and delta of several sources, which have so many drives."""
    normal, pairing, done = list[Entries](), list[Entries](), 0
    for table, count in zip(tables, counts, strict=True):
        # With several sources, the static part of each is switched on and off like a drive.
        static = STATIC if len(tables) == 1 else done + count
        for entries, gathered in zip(table, (normal, pairing), strict=True):
            drive = np.where(entries.drive == STATIC, static, entries.drive + done)
            gathered.append(entries._replace(drive=drive.astype(np.int32)))
        done += count + (static != STATIC)
    return Entries.join(normal), Entries.join(pairing)


class _Take(NamedTuple):
    """Some clips that have the same entries, and the curves for each."""

    entries: tuple[Entries, Entries]
    drives: int
    fits: dict[Clip, Approximation]


def _takes(source: Hamiltonian, clips: Sequence[Clip], tol: float) -> list[_Take]:
    terms, own = terms_of(source), [clip for clip in dict.fromkeys(clips) if clip.source is source]
    if terms.drive_count is not None:
        fits = {clip: terms.approximation(clip.begin, clip.end, tol) for clip in own}
        return [_Take((terms.h, terms.delta), terms.drive_count, fits)]
    # Each fit has entries of its own, so one serves all clips. A frozen one must be exact, though.
    moving, takes = [clip for clip in own if clip.begin != clip.end], []
    for group in filter(None, [moving, *([clip] for clip in own if clip.begin == clip.end)]):
        times = [time for clip in group for time in (clip.begin, clip.end)]
        fit = terms.approximation(min(times), max(times), tol)
        count = len(fit.curves.first_piece) - 1
        takes.append(_Take(terms.entries_of(fit), count, dict.fromkeys(group, fit)))
    return takes


class _Reel:
    """The curves of all sources in turn, between any two times."""

    def __init__(self, clips: Sequence[Clip], edges: Sequence[float]) -> None:
        self.clips, self.edges, self.sources = clips, edges, _sources(clips)

    def __call__(self, early: float, late: float, tol: float) -> Approximation:
        clips, edges = self._between(early, late)
        # A misfit in a source's time counts as often, and as slowly, as it is played.
        slowness = [
            (stop - start) / abs(clip.end - clip.begin) if clip.end != clip.begin else 0.0
            for clip, (start, stop) in zip(clips, pairwise(edges), strict=True)
        ]
        share = tol / (sum(slowness) or 1)
        anew = any(terms_of(source).drive_count is None for source in self.sources)
        sources = _sources(clips) if anew else self.sources
        takes = [take for source in sources for take in _takes(source, clips, share)]
        curves = []
        for take in takes:
            for drive in range(take.drives + (len(takes) > 1)):
                parts = [
                    _play(*_curve(take.fits.get(clip), drive), clip, *span)
                    for clip, span in zip(clips, pairwise(edges), strict=True)
                ]
                curves.append(Curves.single(*Curves.join(parts)[1:]))
        fits = {clip: fit for take in takes for clip, fit in take.fits.items()}
        error, noise = np.dot(slowness, [fits[clip][1:3] for clip in clips]).tolist()
        worst = max(fits.values(), key=lambda fit: fit.error + fit.noise)
        entries = _gathered([t.entries for t in takes], [t.drives for t in takes]) if anew else None
        return Approximation(Curves.join(curves), error, noise, worst.cause, entries)

    def _between(self, early: float, late: float) -> tuple[list[Clip], list[float]]:
        """The clips, cut to these times, and their edges. The outer two run on for ever."""
        inner = self.edges[1:-1]
        first = bisect_right(inner, early)
        last = max(first, bisect_left(inner, late))
        clips = list(self.clips[first : last + 1])
        clips[0] = clips[0]._replace(begin=self._source_time(first, early))
        clips[-1] = clips[-1]._replace(end=self._source_time(last, late))
        return clips, [early, *inner[first:last], late]

    def _source_time(self, index: int, time: float) -> float:
        (_, begin, end), (start, stop) = self.clips[index], self.edges[index : index + 2]
        return end if time == stop else begin + (end - begin) * ((time - start) / (stop - start))


def _curve(playing: Approximation | None, drive: int) -> tuple[RealArray, RealArray]:
    """Knots and coefficients. The curve after a source's own is that of its static part."""
    if playing is None or drive == len(playing.curves.first_piece) - 1:
        return np.zeros(1), np.full((1, 1), float(playing is not None))
    table = playing.curves
    own = slice(*table.first_piece[drive : drive + 2])
    return table.knots[own], table.coefficients[own]


def straight_line(
    first: Hamiltonian, time: float, second: Hamiltonian, other: float
) -> Hamiltonian:
    """From `first` at `time` to `second` at the `other` time, as time goes from 0 to 1."""
    size, start = first.orbitals, first.bdg(time)
    change = second.bdg(other) - start
    drive = Drive(float, change[:size, :size], change[:size, size:])
    return Hamiltonian(start[:size, :size], start[:size, size:], [drive])


def _play(knots: RealArray, powers: RealArray, clip: Clip, start: float, stop: float) -> Curves:
    """One curve during one clip."""
    early, late = sorted(clip[1:])
    inner = knots[1:][(knots[1:] > early) & (knots[1:] < late)] if powers.any() else knots[:0]
    cuts = np.concatenate([[early], inner, [late]])
    pieces = np.searchsorted(knots[1:], cuts[:-1], side="right")
    origins = cuts[:-1]
    if clip.end < clip.begin:
        pieces, origins = pieces[::-1], cuts[:0:-1]
    speed = (clip.end - clip.begin) / ((stop - start) or 1)
    played = shifted(powers[pieces], origins - knots[pieces]) * speed ** np.arange(powers.shape[1])
    return Curves.single(np.minimum(start + (origins - clip.begin) / (speed or 1), stop), played)
