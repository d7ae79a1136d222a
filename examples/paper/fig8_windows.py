"""Pauli-correctable windows of the magic gate and the X gate, with nanowire separations."""

import numpy as np
from common import TOLERANCE, Sheet, dots, legend

import hybraid as hb
from hybraid import theory
from hybraid.qubits import rz

HBAR, ENERGY = 0.6582119569, 0.1  # in ueV ns, and ueV
BLUE, RED, GREEN = hb.plot.COLORS[:3]

sheet = Sheet(__file__, __doc__)
magic, width, braid, longest, wire = sheet.panels("ab;cd;ee", (11, 8.6), height_ratios=[3, 3, 2])


def draw_fidelity(ax, protocol, energy, moves, target, state, closed_form, windows):
    """The dots are from a Kitaev device, in the units that make `energy` 0.1 ueV."""
    line, times = np.linspace(0, 62, 400), sheet.few(np.linspace(10, 60, 11))
    durations = moves * times * ENERGY / HBAR / abs(energy)
    run = hb.simulate(protocol, durations, many_body=True, tol=TOLERANCE)
    simulated = np.abs(run.amplitudes() @ state @ np.conj(target @ state)) ** 2
    sheet.compare(closed_form(ENERGY * times / HBAR), simulated)
    ax.plot(line, closed_form(ENERGY * line / HBAR), color=BLUE)
    dots(ax, times, simulated)
    for start, stop in windows:
        ax.axvspan(start, stop, color=GREEN, alpha=0.25, linewidth=0)
    ax.axhline(0.99, color="black", linewidth=0.8, linestyle=":")
    ax.set(ylabel="state fidelity", xlim=(0, line[-1]))


start = hb.Protocol(hb.t_junction(hb.Kitaev(mu_topo=0.25, mu_triv=10), leg=15, segments=(4, 4)))
phase, exchange = start.hybridize(0, 1, 3000, separation=3, ramp_time=3000), start.exchange(1, 2)
couplings = hb.predict(phase).mean_couplings
draw_fidelity(
    *(magic, phase, couplings[0, 1] + couplings[2, 3], 1, rz(-np.pi / 4), np.sqrt([0.5, 0.5])),
    closed_form=lambda angle: np.cos((angle - np.pi / 4) / 2) ** 2,
    windows=theory.phase_gate_windows(ENERGY, -np.pi / 4, count=2, hbar=HBAR),
)
energy = theory.hybridization_energy(hb.predict(exchange).mean_couplings, "energy splitting")
draw_fidelity(
    *(braid, exchange.repeat(2), energy, 2, hb.qubits.gate("X"), np.array([1, 0])),
    closed_form=lambda angle: np.cos(angle / 2) ** 2,
    windows=theory.phase_gate_windows(ENERGY, 0, count=2, hbar=HBAR),
)
magic.set(title=r"$R_z(-\pi/4)$ at 0.1 µeV", xlabel="hybridization time (ns)")
braid.set(title="$X$ at 0.1 µeV", xlabel="time of one exchange (ns)")

# A nanowire's splitting oscillates with its length. The envelope gives a separation that is safe.
rashba, sites = hb.RashbaWire(), np.arange(60, 481, 3)
wires = [hb.chain(rashba, count, [(0, count)]).hamiltonian() for count in sites]
splitting = 1e3 * np.array([hb.lowest_modes(H, 1)[0][0] for H in wires])
lengths, decay = 1e-3 * rashba.spacing * sites, 1e-3 * rashba.spacing * rashba.decay_lengths[0]
height = np.max(splitting * np.exp(lengths / decay))
wire.semilogy(lengths, splitting, color=BLUE, label="splitting")
wire.semilogy(lengths, height * np.exp(-lengths / decay), "--", color=RED, label="envelope")
wire.set(title="InAs-Al wire", xlabel="separation (µm)", ylabel="energy (µeV)", ylim=(1e-3, 50))
legend(wire)

energies = np.geomspace(0.005, 2, 50)
first, last = theory.phase_gate_windows(energies, -np.pi / 4, hbar=HBAR)[:, 0].T
limit = theory.longest_braid_time(energies, hbar=HBAR)
for ax, low, high in [(width, first, last), (longest, 0, limit)]:
    ax.fill_between(energies, low, high, color=GREEN, alpha=0.4, linewidth=0, label="correctable")
    ax.set(xscale="log", yscale="log", xlabel="mean energy (µeV)", ylabel="time (ns)")
    ax.set(xlim=energies[[0, -1]], ylim=(0.05, 200))
    top = ax.twiny()
    top.set(xlim=decay * np.log(height / energies[[0, -1]]), xlabel="separation (µm)")
width.plot(energies, last - first, color=BLUE, label=r"width $\Delta T$")
longest.plot(energies, limit, color=BLUE, label=r"$T_\mathrm{hyb}$")
legend(width)
legend(longest)
sheet.finish("the fidelity", bound=1e-3)
