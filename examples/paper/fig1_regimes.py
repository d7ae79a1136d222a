"""Density of states and energies during one exchange, in the splitting and tunneling regimes."""

from common import Sheet, many_body_bloch

import hybraid as hb

# mu_topo, mu_triv, sites in the two segments, sites in a leg
CASES = [(0.8, 10, (4, 12), 24), (0.0, 5.2, (3, 10), 15)]

sheet = Sheet(__file__, __doc__)
panels = sheet.panels("ab;cd;ef", (11, 8.4))
for column, (mu_topo, mu_triv, segments, leg) in enumerate(CASES):
    device = hb.t_junction(hb.Kitaev(mu_topo=mu_topo, mu_triv=mu_triv), leg, segments)
    exchange = hb.Protocol(device).exchange(1, 2, duration=1800)
    forecast = hb.predict(exchange)
    sheet.compare(forecast.at().bloch(), many_body_bloch(hb.simulate(exchange, many_body=True)))

    top, middle, bottom = panels[column::2]
    hb.plot.world_lines(forecast, ax=top).set_title(forecast.regime)
    hb.plot.local_density(forecast, broadening=0.1, ax=middle)
    hb.plot.energies(forecast, ax=bottom)
sheet.finish("the Bloch vector", bound=1e-4)
