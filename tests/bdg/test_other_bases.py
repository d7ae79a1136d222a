import numpy as np
import pytest
import scipy.linalg

import dense
import hybraid as hb

ONE, X, Y, Z = (
    np.eye(2),
    np.array([[0, 1], [1, 0]]),
    np.array([[0, -1j], [1j, 0]]),
    np.diag([1, -1]),
)
SITE = {
    "standard": np.kron(Z, -0.3 * ONE + 0.2 * Z) - 0.4 * np.kron(Y, Y),
    "time-reversed": -0.3 * np.kron(Z, ONE) + 0.2 * np.kron(ONE, Z) + 0.4 * np.kron(X, ONE),
}


@pytest.mark.parametrize("basis", SITE)
def test_both_usual_bases_describe_one_spinful_site(basis):
    H = hb.Hamiltonian.from_bdg(SITE[basis], basis=basis)
    assert hb.lowest_modes(H, 2)[0] == pytest.approx([0.3, 0.7])
    assert np.allclose(H.bdg().toarray(), SITE["standard"], rtol=0, atol=1e-15)


@pytest.mark.parametrize(("right", "wrong"), [(*SITE,), (*reversed(SITE),)])
def test_wrong_basis_is_an_error_that_suggests_the_right_one(right, wrong):
    with pytest.raises(ValueError, match=f"does fit basis='{right}'"):
        hb.Hamiltonian.from_bdg(SITE[right], basis=wrong)


@pytest.mark.parametrize("basis", SITE)
@pytest.mark.parametrize("per_site", [1, 2, 3])
def test_site_ordering_and_drives_come_back_in_the_standard_form(rng, basis, per_site):
    static, driven = (dense.bdg(*dense.random_terms(rng, 6)) for _ in range(2))
    holes = np.eye(6) if basis == "standard" else np.kron(np.eye(3), 1j * Y)
    order = np.arange(12).reshape(2, -1, per_site).transpose(1, 0, 2).ravel()
    change = scipy.linalg.block_diag(np.eye(6), holes)[order]
    theirs = [change @ matrix @ change.conj().T for matrix in (static, driven)]
    H = hb.Hamiltonian.from_bdg(
        theirs[0],
        basis=basis,
        ordering="site",
        orbitals_per_site=per_site,
        drives=[(np.sin, theirs[1])],
    )
    assert np.allclose(H.bdg(1).toarray(), static + np.sin(1) * driven, rtol=0, atol=1e-14)
    with pytest.raises(
        ValueError, match=f"{basis}', ordering='site', orbitals_per_site={per_site}"
    ):
        hb.Hamiltonian.from_bdg(theirs[0])


def test_same_peierls_phase_for_electrons_and_holes_is_an_error_that_names_the_bond():
    h, delta = (m.toarray().astype(complex) for m in dense.kitaev_terms(6, 0.5))
    h[2, 3], h[3, 2] = -np.exp(0.3j), -np.exp(-0.3j)
    with pytest.raises(ValueError, match=r"bond between orbitals 2 and 3.*Peierls"):
        hb.Hamiltonian.from_bdg(np.block([[h, delta], [delta.conj().T, -h]]))


def test_bodge_matrix_keeps_its_spectrum_and_pairing():
    bodge = pytest.importorskip("bodge")
    lattice = bodge.CubicLattice((4, 3, 1))
    system = bodge.Hamiltonian(lattice)
    with system as (h, delta):
        for site in lattice.sites():
            h[site, site] = -0.5 * ONE + 0.3 * Y + 0.1 * site[0] * Z
            delta[site, site] = 0.4 * np.exp(0.2j * site[1]) * 1j * Y
        for a, b in lattice.bonds():
            h[a, b] = -np.exp(0.3j * (b[0] - a[0])) * ONE
    H = hb.Hamiltonian.from_bdg(system.matrix("bsr"), ordering="site", orbitals_per_site=2)
    assert hb.lowest_modes(H, 24)[0] == pytest.approx(system.diagonalize()[0])
    first = 2 * lattice[(0, 1, 0)]
    assert H.bdg()[first, 24 + first + 1] == pytest.approx(0.4 * np.exp(0.2j))


def test_openfermion_operator_moves_as_ours_does(rng):
    openfermion = pytest.importorskip("openfermion")
    theirs = openfermion.QuadraticHamiltonian(*dense.random_terms(rng, 3), chemical_potential=0.4)
    H = hb.Hamiltonian(theirs.combined_hermitian_part, theirs.antisymmetric_part)
    step = scipy.linalg.expm(-0.7j * openfermion.get_sparse_operator(theirs).toarray())
    raising = [
        openfermion.get_sparse_operator(openfermion.FermionOperator(f"{a}^"), 3).toarray()
        for a in range(3)
    ]
    operators = np.array([*raising, *(matrix.T for matrix in raising)])
    evolved = hb.evolve(H, np.eye(6)[0], [0, 0.7], 1e-10)[-1]
    assert np.allclose(np.tensordot(evolved, operators, 1), step @ raising[0] @ step.conj().T)
