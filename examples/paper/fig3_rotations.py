"""Rotations about z and y, from bringing two modes within two sites of each other."""

import numpy as np
from common import TOLERANCE, Sheet, many_body_bloch

import hybraid as hb
from hybraid.qubits import gate

device = hb.t_junction(hb.Kitaev(mu_topo=0.35, mu_triv=10), leg=20, segments=(10, 10))
rz = hb.Protocol(device).hybridize(0, 1, time=300, separation=2, ramp_time=500)
sqrt_x = hb.Protocol(device).exchange(1, 2)
ry = sqrt_x + rz + sqrt_x.reverse()

latitudes = np.pi * np.arange(1, 6) / 6
about_z = np.column_stack([np.cos(latitudes / 2), np.sin(latitudes / 2)])
about_y = about_z @ gate("sqrt(X)^-1").T

sheet = Sheet(__file__, __doc__)
panels = sheet.panels("abc;def", (12, 6.4), width_ratios=[1, 1, 1.15])
for row, (name, protocol, states) in enumerate([("$R_z$", rz, about_z), ("$R_y$", ry, about_y)]):
    forecast = hb.predict(protocol)
    period = hb.theory.oscillation_period(np.abs(forecast.mean_couplings).max())
    line = forecast.at(protocol.duration + period * np.linspace(0, 1, 200))
    durations = protocol.duration + period * np.arange(12) / 12
    run = hb.simulate(protocol, sheet.few(durations), many_body=True, tol=TOLERANCE)

    world, coupling, sphere = panels[3 * row : 3 * row + 3]
    hb.plot.world_lines(forecast, ax=world).set_title(name)
    hb.plot.couplings(forecast, ax=coupling)
    for state, color in zip(states, hb.plot.COLORS, strict=False):
        vectors = many_body_bloch(run, state)
        sheet.compare(forecast.at(run.duration).bloch(state), vectors)
        hb.plot.bloch(line, vectors, state=state, color=color, ax=sphere)
sheet.finish("the Bloch vector", bound=1e-4)
