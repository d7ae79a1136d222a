"""The matrices that define a wire, and how they turn with its direction."""

from typing import NamedTuple

import numpy as np

from hybraid._checks import ComplexArray, RealArray


class Blocks(NamedTuple):
    """Parts of h and delta at mu = 0: on one site, and from a site to the next one along +x."""

    onsite: ComplexArray
    onsite_pairing: ComplexArray
    hopping: ComplexArray
    pairing: ComplexArray
    junction: ComplexArray  # added to `onsite` for each bond of a site beyond two


def majorana_block(h: ComplexArray, delta: ComplexArray) -> RealArray:
    """The block of A that belongs to one block of h and delta."""
    block = np.empty((2 * len(h), 2 * len(h)))
    block[0::2, 0::2], block[0::2, 1::2] = (h + delta).imag, (h - delta).real
    block[1::2, 0::2], block[1::2, 1::2] = -(h + delta).real, (h - delta).imag
    return block


def turn(half_turn: ComplexArray, angles: float | RealArray) -> ComplexArray:
    """The unitary on a site's orbitals that turns a wire anticlockwise, for each angle."""
    halves = np.asarray(angles)[..., None, None] / 2
    return np.asarray(np.cos(halves) * np.eye(len(half_turn)) + np.sin(halves) * half_turn)


def find_half_turn(blocks: Blocks) -> ComplexArray:
    """The unitary V, with V^2 = -1, that comes closest to mapping the wire onto its reverse.

    It is ``i`` for a p-wave wire and ``-i sigma_z`` for a Rashba wire in a perpendicular field.
    """
    size = len(blocks.onsite)
    units = np.eye(size * size).reshape(-1, size, size)
    transposed = units.transpose(0, 2, 1)
    basis = (units - transposed + 1j * (units + transposed)) / 2  # orthonormal, anti-Hermitian
    onsite, onsite_pairing, hopping, pairing = (
        block / (np.abs(block).max() or 1) for block in blocks[:4]
    )
    mismatches = [
        basis @ onsite - onsite @ basis,
        basis @ onsite_pairing - onsite_pairing @ basis.conj(),
        basis @ hopping - hopping.conj().T @ basis,
        basis @ hopping.conj().T - hopping @ basis,
        basis @ pairing + pairing.T @ basis.conj(),
        basis @ pairing.T + pairing @ basis.conj(),
    ]
    flat = np.concatenate(mismatches, axis=1).reshape(len(basis), -1).view(np.float64)
    costs, directions = np.linalg.eigh(flat @ flat.T)
    best = directions[:, costs <= costs[0] + 1e-12]
    # Of equally good ones prefer a plain phase, and after that spin down for the first orbital.
    preferred = 1j * np.diag(1 + np.sqrt(np.arange(size)) / size)
    preferred += 1e-3 * np.tensordot(np.sqrt(np.arange(2, len(basis) + 2)), basis, 1) / size
    weights = best @ best.T @ np.tensordot(basis.conj(), preferred, 2).real
    spins, axes = np.linalg.eigh(-1j * np.tensordot(weights, basis, 1))
    signs = np.where(spins < -1e-9 * np.abs(spins).max(), -1, 1)
    return without_rounding(1j * (axes * signs) @ axes.conj().T, 1e-12)


def without_rounding(block: ComplexArray, level: float = 4e-15) -> ComplexArray:
    """The block with exact zeros where rounding left dust, which would cost time in every step."""
    parts = np.array(block, np.complex128, order="C").view(np.float64)
    parts[np.abs(parts) < level * np.abs(parts).max()] = 0
    return parts.view(np.complex128)
