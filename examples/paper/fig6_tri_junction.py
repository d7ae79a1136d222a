"""The braids sqrt(X), sqrt(Z) and H on a tri-T junction."""

import numpy as np
from common import Sheet

import hybraid as hb

SPACING = 13  # from tooth to tooth; the segments start at the two ends of the backbone
# The gate, its exchanges, the state, mu_topo, mu_triv, sites in the segments and in a tooth
CASES = [
    (r"$\sqrt{X}$", [1], (1, 0), 0.55, 5.5, (14, 15), 8, np.linspace(2400, 3510, 13)),
    (r"$\sqrt{Z}$", [0], (1, 1), 0.7, 7.6, (14, 15), 7, np.linspace(2400, 18600, 11)),
    ("$H$", [0, 1, 0], (1, 0), 0.15, 7.2, (15, 13), 6, np.linspace(6000, 16800, 11)),
]

sheet = Sheet(__file__, __doc__)
panels = sheet.panels("abc;def;ghi", (12, 7.4), height_ratios=[1.4, 2, 3.4])
for column, case in enumerate(CASES):
    name, exchanges, state, mu_topo, mu_triv, (left, right), leg, durations = case
    segments = [(0, left), (3 * SPACING - right, 3 * SPACING)]
    device = hb.comb(hb.Kitaev(mu_topo=mu_topo, mu_triv=mu_triv), 3, leg, SPACING, segments)
    braid = hb.Protocol(device)
    for mode in exchanges:
        braid = braid.exchange(mode, mode + 1, duration=2000)

    layout, world, sphere = panels[column::3]
    forecast = sheet.oscillation(braid, durations, sphere, state=state)
    hb.plot.device(device, ax=layout).set_title(name)
    hb.plot.world_lines(forecast, ax=world)
    for ax in (layout, world):
        ax.get_legend().set_visible(column == 2)
sheet.finish("the Bloch vector", bound=1e-4)
