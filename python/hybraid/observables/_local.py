"""Charges and currents, as sums of a few entries of the covariance."""

import numpy as np

from hybraid._checks import RealArray
from hybraid.bdg._internal import terms_of
from hybraid.observables._request import Indices, Request

# The four entries between two orbitals.
_FIRST, _SECOND = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])


class Probes:
    """They need the entries ``G[left, right]``. `bonds` holds pairs of sites, the lower first."""

    def __init__(self, request: Request) -> None:
        self._request, width = request, request.orbitals_per_site
        charged = request.sites if "charge" in request.names else request.sites[:0]
        orbitals = (width * charged[:, None] + np.arange(width)).ravel()
        hops = _hops(request) if "current" in request.names else np.zeros((0, 2), np.intp)
        self.bonds, self._bond_of_hop = np.unique(hops // width, axis=0, return_inverse=True)
        self._charges = len(orbitals)
        self.left: Indices = np.append(2 * orbitals, 2 * hops[:, :1] + _FIRST)
        self.right: Indices = np.append(2 * orbitals + 1, 2 * hops[:, 1:] + _SECOND)

    def values(self, entries: RealArray, time: float) -> dict[str, RealArray]:
        request, found = self._request, {}
        if "charge" in request.names:
            filled = (1 + entries[: self._charges]) / 2
            found["charge"] = filled.reshape(len(request.sites), -1).sum(axis=1)
        if "current" in request.names:
            found["current"] = self._currents(entries[self._charges :], time)
        return found

    def _currents(self, entries: RealArray, time: float) -> RealArray:
        """``-2 Im(h_ab <c+_a c_b>)`` flows from orbital a to orbital b."""
        if not len(entries):
            return np.zeros(0)
        places = self.left[self._charges :], self.right[self._charges :]
        a00, a01, a10, a11 = np.asarray(self._request.H.majorana(time)[places]).reshape(-1, 4).T
        g00, g01, g10, g11 = entries.reshape(-1, 4).T
        flows = ((a01 - a10) * (g00 + g11) - (a00 + a11) * (g01 - g10)) / 4
        return np.asarray(np.bincount(self._bond_of_hop.ravel(), flows), float)


def _hops(request: Request) -> Indices:
    """The pairs of orbitals that h joins, on two sites of which at least one is chosen."""
    terms, width, orbitals = terms_of(request.H), request.orbitals_per_site, request.H.orbitals
    chosen = np.zeros(orbitals // width, bool)
    chosen[request.sites] = True
    codes, last = np.zeros(0, np.intp), None
    # Only the entries of a function that returns matrices can differ from time to time.
    for time in request.times if terms.drive_count is None else request.times[:1]:
        if (h := terms.assembly(time, time).h) is not last:
            first, second, last = h.row // width, h.column // width, h
            kept = (first < second) & (chosen[first] | chosen[second]) & (h.value != 0)
            codes = np.union1d(codes, h.row[kept].astype(np.intp) * orbitals + h.column[kept])
    return np.stack(np.divmod(codes, orbitals), axis=1)
