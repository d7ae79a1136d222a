"""X-gate oscillations in the energy-splitting, tunneling and combined regimes."""

import numpy as np
from common import Sheet, many_body_bloch

import hybraid as hb

# mu_topo, mu_triv, sites in the two segments, sites in a leg, durations of the dots
CASES = [
    (0.8, 10, (4, 12), 24, np.linspace(2400, 4800, 29)),
    (0.0, 5.2, (3, 10), 15, np.linspace(2400, 9400, 21)),
    (0.4, 4.5, (4, 10), 20, np.linspace(2400, 16800, 25)),
]

sheet = Sheet(__file__, __doc__)
panels = sheet.panels("abc;def", (11, 6.4), height_ratios=[3, 2])
for column, (mu_topo, mu_triv, segments, leg, durations) in enumerate(CASES):
    device = hb.t_junction(hb.Kitaev(mu_topo=mu_topo, mu_triv=mu_triv), leg, segments)
    x_gate = hb.Protocol(device).exchange(1, 2).exchange(1, 2)
    forecast = hb.predict(x_gate)
    line = forecast.at(np.linspace(durations[0], durations[-1], 800))
    run = hb.simulate(x_gate, sheet.few(durations), many_body=True)
    dots = many_body_bloch(run)
    sheet.compare(forecast.at(run.duration).bloch(), dots)

    sphere, curve = panels[column::3]
    hb.plot.bloch(line, dots, ax=sphere).set_title(forecast.regime)
    hb.plot.projection(line, run, ax=curve)
sheet.finish("the Bloch vector", bound=1e-4)
