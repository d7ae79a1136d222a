"""The studies whose checkpoints, as release 0.1.0 left them, are in this folder.

The function's text is part of its checkpoint: leave it as it is.
"""

import hybraid as hb

TABLES = {
    "wire": {"model": "kitaev", "mu_topo": 0.2, "mu_triv": 4},
    "device": {"layout": "t_junction", "leg": 4, "segments": [3, 3]},
    "protocol": {"moves": [{"exchange": [1, 2]}]},
    "run": {"duration": 60, "target": "sqrt(X)"},
}
DISORDER = 0.1


def disordered_braid(wire, seed):
    device = hb.t_junction(wire, leg=4, segments=(3, 3)).with_disorder(DISORDER, seed)
    return hb.Protocol(device).exchange(1, 2)


STUDIES = {
    # Four of six points are finished in each of these two.
    "spec": {
        "study": TABLES | {"title": "Stored", "disorder": {"strength": 0.1}},
        "over": {"duration": [30, 60], "disorder.seed": {"count": 3}},
    },
    "function": {
        "study": disordered_braid,
        "over": {"wire": [hb.Kitaev(mu_topo=mu, mu_triv=4) for mu in (0.1, 0.3)], "seed": range(3)},
        "run": TABLES["run"],
    },
    # The first point is finished, and the second was stopped within its evolution.
    "evolution": {"study": TABLES, "over": {"duration": [60, 8e5]}},
}
