"""X-gate oscillations in the energy-splitting, tunneling and combined regimes."""

import numpy as np
from common import Sheet

import hybraid as hb

# mu_topo, mu_triv, sites in the two segments, sites in a leg, durations of the dots
CASES = [
    (0.8, 10, (4, 12), 24, np.linspace(3000, 5400, 29)),
    (0.0, 5.2, (3, 10), 15, np.linspace(2400, 9400, 16)),
    (0.4, 4.5, (4, 10), 20, np.linspace(3000, 28000, 13)),
]

sheet = Sheet(__file__, __doc__)
panels = sheet.panels("abc;def;ghi", (12.6, 8), height_ratios=[2, 3.4, 2])
for column, (mu_topo, mu_triv, segments, leg, durations) in enumerate(CASES):
    device = hb.t_junction(hb.Kitaev(mu_topo=mu_topo, mu_triv=mu_triv), leg, segments)
    x_gate = hb.Protocol(device).exchange(1, 2).exchange(1, 2)
    layout, sphere, curve = panels[column::3]
    forecast = sheet.oscillation(x_gate, durations, sphere, curve)
    hb.plot.device(device, ax=layout).set_title(forecast.regime)
    layout.get_legend().set_visible(column == 2)
sheet.finish("the Bloch vector", bound=1e-4)
