"""The von Neumann entropy of a region."""

import numpy as np

from hybraid._checks import ComplexArray, RealArray
from hybraid._memory import require_memory
from hybraid.observables._request import Request
from hybraid.qubits._internal import evolve_moments, is_gaussian, mode_covariance, moments

# 1, Y, X and XY: the products of an orbital's two Majorana operators.
_PRODUCTS = np.array([[[1, 0], [0, 1]], [[0, -1j], [1j, 0]], [[0, 1], [1, 0]], [[1j, 0], [0, -1j]]])


class Entropy:
    """Of the request's region, which is refused at once if it would not fit in memory."""

    def __init__(self, request: Request) -> None:
        self._moments, state = None, request.state
        if state is None:
            return
        modes = 2 * len(state).bit_length()
        self._covariance = mode_covariance(state, modes, request.odd)
        if not is_gaussian(self._covariance):
            self._size = max(modes, rows := len(request.region_rows))
            require_memory(
                100 * 2.0 ** min(self._size, 100),
                f"the entropy of {rows // 2} orbitals in a state that is not Gaussian",
                "choose a smaller region, or a basis state of the qubits",
            )
            self._moments = moments(state[:, None], state, request.odd)[:, 0]

    def __call__(self, covariance: RealArray, gram: RealArray, overlaps: RealArray) -> float:
        """From ``W^T G W``, ``W^T W`` and ``W^T modes``, with W the region's evolved operators."""
        from scipy.special import entr

        # The exact W is orthonormal. Without restoring that, the logarithm would magnify its error.
        weights, axes = np.linalg.eigh(gram)
        mend = axes / np.sqrt(weights)
        covariance = mend.T @ (covariance - covariance.T) @ mend / 2
        if self._moments is None:
            squares = np.linalg.eigvalsh(covariance.T @ covariance)
            filled = (1 - np.sqrt(np.clip(squares, 0, 1))) / 2
            return float((entr(filled) + entr(1 - filled)).sum() / 2)
        density = self._density(covariance, mend.T @ overlaps)
        return float(entr(np.maximum(np.linalg.eigvalsh(density), 0)).sum())

    def _density(self, covariance: RealArray, rotation: RealArray) -> ComplexArray:
        """The region's density matrix, by Wick's theorem for the bulk alone."""
        assert self._moments is not None
        (rows, modes), size = rotation.shape, self._size
        bulk = covariance - rotation @ self._covariance @ rotation.T
        initial = np.zeros((len(self._moments), 2 ** (size - modes)), complex)
        initial[:, 0] = self._moments
        final = evolve_moments(
            initial.reshape(-1, 1),
            np.pad(rotation, [(0, size - rows), (0, size - modes)]),
            np.pad(bulk, (0, size - rows)),
        )
        density, signs = final[:: 2 ** (size - rows)].conj().reshape(-1, 1, 1), np.ones(1)
        # Orbitals join from the last. An odd operator on the later ones brings a Z on this one.
        for _ in range(rows // 2):
            later = density.reshape(-1, 4, len(signs), len(signs))
            density = np.einsum("qxy,pqrc->pxryc", _PRODUCTS / 2, later)
            density[:, :, :, 1] *= np.outer(signs, signs)
            signs = np.append(signs, -signs)
        return density.reshape(len(signs), len(signs))
