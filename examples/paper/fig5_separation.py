"""The X gate's fidelity and period against the separation of the modes, in both parity sectors."""

import numpy as np
from common import TOLERANCE, Sheet, dots, legend

import hybraid as hb

WIRE, LEG, RIGHT, DURATION = hb.Kitaev(mu_topo=0.6, mu_triv=10), 20, 10, 3600
BLUE, RED = hb.plot.COLORS[:2]
# The regime, what is varied, its values, and the sites of the left segment for each.
ROWS = [
    ("energy splitting", "left segment $r_{12}$ (a)", np.arange(3, 13), np.arange(3, 13)),
    ("tunneling", "distance to the junction $r_{2J}$ (a)", np.arange(2, 9), LEG - np.arange(2, 9)),
]


def exchange(sites):
    return hb.Protocol(hb.t_junction(WIRE, LEG, (sites, RIGHT))).exchange(1, 2)


sheet = Sheet(__file__, __doc__)
panels = sheet.panels("ab;cd", (10, 6))
for row, (regime, name, separations, lefts) in enumerate(ROWS):
    gates = [exchange(sites).repeat(2).rescaled(DURATION) for sites in lefts]
    lines = [hb.predict(gate).at() for gate in gates]
    runs = [hb.simulate(gate, many_body=True, tol=TOLERANCE) for gate in sheet.few(gates)]
    couplings = np.array([hb.predict(exchange(sites)).mean_couplings for sites in lefts])

    fidelity, period = panels[2 * row : 2 * row + 2]
    for parity, color, dashes, size in [("even", BLUE, "-", 8), ("odd", RED, "--", 5)]:
        predicted = [line.fidelity("X", [1, 0], parity) for line in lines]
        simulated = [run.transition_probabilities(parity)[1, 0] for run in runs]
        sheet.compare(predicted[: len(runs)], simulated)
        fidelity.plot(separations, predicted, dashes, color=color)
        dots(fidelity, separations[: len(runs)], simulated, color, size)

        # Two exchanges make the gate. Equal splittings cancel in the odd sector: no period there.
        energy = hb.theory.hybridization_energy(couplings, regime, parity)
        periods = np.where(abs(energy) > 1e-11, 2 * hb.theory.oscillation_period(energy), np.nan)
        period.semilogy(separations, periods, dashes, marker=".", color=color, label=parity)
    fidelity.set(xlabel=name, ylabel=r"$|\langle 1|S|0\rangle|^2$", title=regime)
    period.set(xlabel=name, ylabel="period in duration (ħ/t)")
    legend(period)
panels[1].text(RIGHT, 0.93, "∞", c=RED, ha="center", transform=panels[1].get_xaxis_transform())
sheet.finish("the fidelity", bound=1e-4)
