import numpy as np
import pytest

import dense
import hybraid as hb

kwant = pytest.importorskip("kwant")

ONE, X, Y, Z = (
    np.eye(2),
    np.array([[0, 1], [1, 0]]),
    np.array([[0, -1j], [1j, 0]]),
    np.diag([1, -1]),
)


def nanowire(gate=lambda mu: mu):
    lattice, wire = kwant.lattice.chain(norbs=4), kwant.Builder()

    def on_site(site, mu, field):
        tilt = 2 - gate(mu) * site.pos[0] / 7
        return tilt * np.kron(Z, ONE) + field * np.kron(ONE, X) + 0.3 * np.kron(X, ONE)

    wire[map(lattice, range(8))] = on_site
    wire[lattice.neighbors()] = -np.kron(Z, ONE) + 0.2j * np.kron(Z, Y)
    return wire


def test_driven_nanowire_evolves_as_its_kwant_matrix_says(rng):
    system = nanowire().finalized()
    H = hb.Hamiltonian.from_kwant(
        system, basis="time-reversed", params={"field": 0.6}, drives={"mu": np.sin}
    )
    start = np.zeros((8, 4, 1), complex)
    start[:, :2] = dense.random_columns(rng, 16, 1).reshape(8, 2, 1)
    theirs = dense.propagate(
        lambda t: system.hamiltonian_submatrix(params={"mu": np.sin(t), "field": 0.6}),
        start.reshape(32, 1),
        [0, 2],
        rtol=1e-10,
    )[-1].reshape(8, 4)
    ours = hb.evolve(H, np.append(start[:, :2], np.zeros(16)), [0, 2], 1e-9)[-1].reshape(2, 8, 2)
    assert np.allclose(np.hstack([ours[0], ours[1, :, ::-1] * [1, -1]]), theirs, rtol=0, atol=1e-8)


def test_builder_of_a_kitaev_chain_has_its_zero_mode():
    lattice, chain = kwant.lattice.chain(norbs=2), kwant.Builder()
    chain[map(lattice, range(8))] = -0.5 * Z
    chain[lattice.neighbors()] = -Z + 1j * Y
    assert hb.lowest_modes(hb.Hamiltonian.from_kwant(chain), 1)[0] == pytest.approx(2.861e-5, 1e-3)


@pytest.mark.parametrize(
    ("gate", "change", "message"),
    [
        (np.sin, {}, "linearly"),
        (float, {"basis": "standard"}, "does fit basis='time-reversed'"),
        (float, {"drives": {"mu": np.sin, "nu": np.sin}}, "'nu'.*check its name"),
        (float, {"params": {"field": 1, "mu": 0}}, "in both"),
    ],
)
def test_bad_declaration_is_explained(gate, change, message):
    good = {"basis": "time-reversed", "params": {"field": 0.6}, "drives": {"mu": np.sin}}
    with pytest.raises(ValueError, match=message):
        hb.Hamiltonian.from_kwant(nanowire(gate), **{**good, **change})
