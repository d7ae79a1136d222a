"""X-gate oscillations on a spinful T-junction, in the splitting and tunneling regimes."""

import numpy as np
from common import Sheet

import hybraid as hb

# Zeeman energy, sites in the two segments, sites in a leg, durations of the dots, end of the line
CASES = [
    (-1.35, (4, 4), 20, np.linspace(2400, 14400, 7), 16400),
    (-1.64, (7, 17), 24, [2400, 9000, 16000, 24000, 36000], 53000),
]

sheet = Sheet(__file__, __doc__)
panels = sheet.panels("ab;cd", (9, 6.2), height_ratios=[2, 3])
for column, (zeeman, segments, leg, durations, longest) in enumerate(CASES):
    wire = hb.SpinfulKitaev(mu_topo=1.65, mu_triv=7.35, zeeman=zeeman)
    x_gate = hb.Protocol(hb.t_junction(wire, leg, segments)).exchange(1, 2).exchange(1, 2)
    curve, sphere = panels[column::2]
    forecast = sheet.oscillation(x_gate, durations, sphere, curve, longest=longest)
    curve.set_title(forecast.regime)
sheet.finish("the Bloch vector", bound=1e-4)
