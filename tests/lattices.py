"""Translation-invariant rings and tori, with exact answers by Bloch's theorem.

It shares no code with the package. Cells are numbered in C order, and orbital `o` of cell `x` is
row ``x * orbitals + o``.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

SIGMA_Y, SIGMA_Z = np.array([[0, -1j], [1j, 0]]), np.diag([1.0, -1.0])
# The ten Altland-Zirnbauer classes. Those without pairing are symmetries of h alone.
CLASSES = ("A", "AIII", "AI", "BDI", "D", "DIII", "AII", "CII", "C", "CI")


@dataclass(frozen=True)
class Lattice:
    """`hopping[r]` and `pairing[r]` are the blocks of h and delta from a cell x to x + r."""

    shape: tuple
    hopping: dict
    pairing: dict

    @classmethod
    def of(cls, shape, hopping, pairing):
        """From one of each two opposite offsets. The on-site blocks are taken as they are."""

        def completed(blocks, mirror):
            blocks = {r: np.atleast_2d(block) for r, block in blocks.items()}
            return {tuple(-x for x in r): mirror(b) for r, b in blocks.items()} | blocks

        return cls(
            shape, completed(hopping, lambda b: b.conj().T), completed(pairing, lambda b: -b.T)
        )

    @property
    def orbitals(self):
        """In one cell."""
        return len(next(iter(self.hopping.values())))

    @property
    def h(self):
        return self._assembled(self.hopping)

    @property
    def delta(self):
        total = self._assembled(self.pairing)
        return (total - total.T) / 2  # on a short ring, blocks may cancel down to their rounding

    def _assembled(self, blocks):
        cells = np.arange(np.prod(self.shape))
        total = sparse.csr_array((len(cells) * self.orbitals,) * 2)
        for offset, block in blocks.items():
            reached = np.roll(cells.reshape(self.shape), np.negative(offset), range(len(offset)))
            shift = sparse.csr_array((np.ones(len(cells)), (cells, reached.ravel())))
            total = total + sparse.kron(shift, block, format="csr")
        return sparse.csr_array(total)

    @functools.cached_property
    def momenta(self):
        """(cells, dimensions), in the order of the cells."""
        return 2 * np.pi * np.array(list(np.ndindex(self.shape))) / self.shape

    @functools.cached_property
    def bloch(self):
        """(cells, 2 orbitals, 2 orbitals): the BdG matrix on the waves ``exp(i k x) (u, v)``."""

        def transformed(blocks, sign):
            total = np.zeros((len(self.momenta), self.orbitals, self.orbitals), complex)
            for offset, block in blocks.items():
                total += np.exp(sign * 1j * self.momenta @ offset)[:, None, None] * block
            return total

        delta, holes = transformed(self.pairing, 1), -transformed(self.hopping, -1).conj()
        return np.block(
            [[transformed(self.hopping, 1), delta], [delta.conj().swapaxes(1, 2), holes]]
        )

    @functools.cached_property
    def energies(self):
        """The N quasiparticle energies, ascending."""
        return np.sort(np.abs(np.linalg.eigvalsh(self.bloch)), axis=None)[::2]

    def propagate(self, vectors, time):
        """``exp(-i BdG time) @ vectors``, for Nambu columns of shape (2N, count)."""
        axes = tuple(range(1, 1 + len(self.shape)))
        waves = np.fft.fftn(vectors.reshape(2, *self.shape, self.orbitals, -1), axes=axes)
        waves = np.moveaxis(waves, 0, -3).reshape(len(self.bloch), 2 * self.orbitals, -1)
        levels, states = np.linalg.eigh(self.bloch)
        waves = states @ (
            np.exp(-1j * time * levels)[..., None] * (states.conj().swapaxes(1, 2) @ waves)
        )
        waves = np.moveaxis(waves.reshape(*self.shape, 2, self.orbitals, -1), -3, 0)
        return np.fft.ifftn(waves, axes=axes).reshape(vectors.shape)

    def slogpf(self):
        """Of the Majorana matrix: a determinant for each k and -k, or a Pfaffian if they agree."""
        to_majorana = np.hstack([np.kron(np.eye(self.orbitals), [[1], [s]]) for s in (-1j, 1j)])
        blocks = -1j * to_majorana @ self.bloch @ to_majorana.conj().T
        own = np.arange(len(blocks))
        opposite = np.ravel_multi_index(
            np.negative(np.unravel_index(own, self.shape)), self.shape, "wrap"
        )
        factors = [_expanded(block.real) for block in blocks[own == opposite]]
        factors.extend(np.linalg.det(blocks[own < opposite]).real)
        return np.prod(np.sign(factors)), np.log(self.energies).sum()


def _expanded(a):
    """A small Pfaffian, along its first row."""
    rest = np.arange(1, len(a))
    minors = ((j, np.delete(rest, j - 1)) for j in rest if a[0, j])
    terms = ((-1) ** (j + 1) * a[0, j] * _expanded(a[np.ix_(kept, kept)]) for j, kept in minors)
    return sum(terms) if len(a) else 1.0


def kitaev_ring(sites, mu, t, delta):
    return Lattice.of((sites,), {(0,): -mu, (1,): -t}, {(1,): delta})


def rashba_ring(sites, mu, zeeman, alpha, delta):
    hopping = {(0,): -mu * np.eye(2) + zeeman * SIGMA_Z, (1,): -np.eye(2) - 1j * alpha * SIGMA_Y}
    return Lattice.of((sites,), hopping, {(0,): 1j * delta * SIGMA_Y})


def random_lattice(rng, shape, symmetry="D", reach=1):
    """Blocks of unequal strengths, to cells up to `reach` steps away. It may be gapless."""
    orbitals = 4 if symmetry == "CII" else rng.integers(1, 3) if symmetry in _SPINLESS else 2
    hopping, pairing = {}, {}
    for offset in itertools.product(range(-reach, reach + 1), repeat=len(shape)):
        if offset >= (0,) * len(shape) and np.abs(offset).sum() <= reach:
            blocks = rng.normal(size=(2, orbitals, orbitals, 2)) @ [1, 1j]
            h, delta = _symmetric(symmetry, *(blocks * rng.uniform(0.05, 1, (2, 1, 1))))
            hopping[offset] = h if any(offset) else h + h.conj().T
            pairing[offset] = delta if any(offset) else delta - delta.T
    return Lattice.of(tuple(shape), hopping, pairing)


_SPINLESS = ("A", "AI", "BDI", "D")


def _symmetric(symmetry, h, delta):
    """The part of two blocks that has the symmetries of a class."""
    if symmetry in ("AI", "BDI", "CI"):
        h, delta = h.real, delta.real
    if symmetry in ("AII", "CII", "DIII"):
        flip = np.kron(np.eye(len(h) // 2), SIGMA_Y)
        h, delta = ((block + flip @ block.conj() @ flip) / 2 for block in (h, delta))
    if symmetry in ("AIII", "CII"):
        h = h * np.kron([[0, 1], [1, 0]], np.ones((len(h) // 2,) * 2))
    if symmetry in ("C", "CI"):
        h, delta = h[0, 0] * np.eye(2), delta[0, 0] * (1j * SIGMA_Y).real
    return h, delta * (symmetry in ("BDI", "D", "DIII", "C", "CI"))


def gapped_lattice(rng, shape, symmetry="D", reach=1, gap=1e-3):
    """A random lattice whose lowest energy is at least `gap` times its highest."""
    while True:
        lattice = random_lattice(rng, shape, symmetry, reach)
        if lattice.energies[0] >= gap * lattice.energies[-1]:
            return lattice


def flat_ring(rng, cells, levels):
    """One flat band at each of `levels`: bare orbitals, mixed within and between cells."""
    size = len(levels)
    first, second = (np.linalg.qr(rng.normal(size=(size, size, 2)) @ [1, 1j])[0] for _ in range(2))
    inner = first @ np.diag(levels) @ first.conj().T
    moved = np.diag(np.arange(size) % 2.0)  # these orbitals go to the next cell
    kept = np.eye(size) - moved
    blocks = {(0,): kept @ inner @ kept + moved @ inner @ moved, (1,): kept @ inner @ moved}
    return Lattice.of((cells,), {r: second @ b @ second.conj().T for r, b in blocks.items()}, {})
