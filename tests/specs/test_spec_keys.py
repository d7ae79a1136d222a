"""Every wire, layout and move of a spec is the Python call of the same name."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hybraid as hb
from hybraid.specs._point import prepare_point
from hybraid.specs._spec import read_study
from hybraid.specs._study import Setting
from studies import write

KITAEV = 'model = "kitaev"\nmu_topo = 0.3'
CHAIN = 'layout = "chain"\nlength = 30\nsegments = [[0, 8], [14, 22]]'
TEE = 'layout = "t_junction"\nleg = 6\nsegments = [3, 4]'
WIRE = hb.Kitaev(mu_topo=0.3)


def spec(folder, wire=KITAEV, device=CHAIN, moves="{ hold = 5 }", rest=""):
    return write(
        folder, f"[wire]\n{wire}\n[device]\n{device}\n[protocol]\nmoves = [{moves}]\n{rest}"
    )


def assert_same(path, expected):
    found = prepare_point(read_study(path).template, Setting({})).protocol
    assert found.duration == pytest.approx(expected.duration, rel=1e-12)
    assert_allclose(found.positions, expected.positions)
    for time in np.linspace(0, expected.duration, 14):
        first, second = (each.hamiltonian().majorana(time) for each in (found, expected))
        assert abs(first - second).max() <= 1e-10 * abs(second).max()


def line(wire=WIRE):
    return hb.chain(wire, 30, [(0, 8), (14, 22)])


WIRES = {
    'model = "Kitaev"\nt = 2\ndelta = 0.5\nmu_topo = -1\nmu_triv = 9': hb.Kitaev(2, 0.5, -1, 9),
    'model = "spinful_kitaev"\nzeeman = -1.3': hb.SpinfulKitaev(zeeman=-1.3),
    'model = "RashbaWire"\nmass = 0.02\nspin_orbit = 9\ndelta = 0.1\nzeeman = 0.3\nspacing = 20': (
        hb.RashbaWire(mass=0.02, spin_orbit=9, delta=0.1, zeeman=0.3, spacing=20)
    ),
    'model = "custom"\nonsite = [[0]]\nhopping = [[-1]]\npairing = [[[0, 0.5]]]\n'
    "mu_topo = 0.1\nmu_triv = 5": hb.Wire([[0]], [[-1]], [[0.5j]], mu_topo=0.1, mu_triv=5),
}


@pytest.mark.parametrize("table", WIRES, ids=lambda table: table.split('"')[1])
def test_wires(tmp_path, table):
    assert_same(spec(tmp_path, wire=table), hb.Protocol(line(WIRES[table])).hold(5))


NODES = [(0, 0), (8, 0), (16, 0), (11, 4)]
NETWORK = hb.network(WIRE, NODES, [(0, 1), (1, 2), (1, 3)], [(0, 4), (12, 16)])
LAYOUTS = {
    TEE: hb.t_junction(WIRE, 6, (3, 4)),
    TEE.replace("[3, 4]", "[[1, 4], [9, 12]]"): hb.t_junction(WIRE, 6, [(1, 4), (9, 12)]),
    'layout = "comb"\nteeth = 5\nleg = 4\nspacing = 11': hb.comb(WIRE, 5, 4, 11),
    'layout = "network"\nnodes = { West = [0, 0], hub = [8, 0], east = [16, 0], tip = [11, 4] }\n'
    'edges = [["west", "HUB"], ["hub", "east"], ["hub", "tip"]]\nbackbone = ["west", "east"]\n'
    "segments = [[0, 4], [12, 16]]": NETWORK,
    'layout = "network"\nnodes = [[0, 0], [8, 0], [16, 0], [11, 4]]\n'
    "edges = [[0, 1], [1, 2], [1, 3]]\nsegments = [[0, 4], [12, 16]]": NETWORK,
    CHAIN + "\nimpurities = [{ site = 3, strength = 0.4 }, { site = 9, strength = -1 }]\n"
    "[disorder]\nstrength = 0.1\nseed = 4\ncorrelation_length = 2\n"
    '[noise]\nstrength = 0.05\nseed = 4\nband = [0.1, 1]\nspectrum = "White"\ngate_length = 5': (
        line()
        .with_impurity(3, 0.4)
        .with_impurity(9, -1)
        .with_disorder(0.1, 4, 2)
        .with_noise(0.05, 4, (0.1, 1), "white", 5)
    ),
}


@pytest.mark.parametrize("table", LAYOUTS, ids=lambda table: table.split('"')[1])
def test_layouts_disorder_and_noise(tmp_path, table):
    assert_same(spec(tmp_path, device=table), hb.Protocol(LAYOUTS[table]).hold(5))


MOVES = {
    "{ move = 1, by = 2, duration = 7, repeat = 2 }": lambda p: p.move(1, 2, 7).move(1, 2, 7),
    "{ hybridize = [1, 2], time = 9, separation = 3, mover = 1, mu = 5, ramp_time = 4 }": (
        lambda p: p.hybridize(1, 2, 9, separation=3, mover=1, mu=5, ramp_time=4)
    ),
    '{ ramp = { first = 24, last = 22 }, mu = "TOPO", duration = 3, alpha = 0.5 }': (
        lambda p: p.ramp([24, 23, 22], "topo", 3, 0.5)
    ),
    "{ ramp = [1, 2], mu = [0.5, 0.6] }": lambda p: p.ramp([1, 2], [0.5, 0.6]),
    "{ move = 3, by = 1 }, { sequence = [{ move = 0, by = 2, duration = 1 }, { hold = 2 }], "
    "and_back = true, duration = 12 }": (
        lambda p: p.move(3, 1).move(0, 2, 2).hold(8).move(0, -2, 2)
    ),
    "{ together = [{ move = 0, by = 2, duration = 4 }, { move = 3, by = 3, duration = 6 }] }": (
        lambda p: p.move(0, 2, 4).alongside(p.move(3, 3, 6))
    ),
}


@pytest.mark.parametrize("moves", MOVES, ids=lambda moves: moves.split()[1])
def test_moves(tmp_path, moves):
    assert_same(spec(tmp_path, moves=moves), MOVES[moves](hb.Protocol(line())))


def test_exchanges_repeated_and_reversed(tmp_path):
    moves = "{ exchange = [1, 2], inverse = true, duration = [1, 2, 3, 4, 5, 6] }, { hold = 2 }"
    path = spec(tmp_path, device=TEE, moves=moves, rest="alpha = 0.1\nrepeat = 2\nreverse = true")
    once = hb.Protocol(LAYOUTS[TEE], alpha=0.1).exchange(1, 2, True, [1, 2, 3, 4, 5, 6]).hold(2)
    assert_same(path, once.repeat(2).reverse())


def test_keys_inside_lists_and_whole_tables_can_be_swept(tmp_path):
    sweep = (
        '[sweep]\n"Protocol.Moves[0].Hold" = [5, 6]\n"device.segments.0.1" = [8, 9]\n'
        '"wire.model" = ["KITAEV", "spinful_kitaev"]\nstate = [[1, 0], [1, [0, 1]]]'
    )
    study = read_study(spec(tmp_path, wire='model = "kitaev"', rest=sweep))
    point = prepare_point(study.template, study.setting(study.size - 1))
    assert study.axes[0].name == "protocol.moves.0.hold"
    assert point.protocol.duration == 6
    assert point.protocol.device.segments[0] == (0, 9)
    assert point.protocol.device.wire == hb.SpinfulKitaev()
    assert_allclose(point.state, np.array([1, 1j]) / np.sqrt(2))


def test_a_rashba_wire_gives_its_results_in_its_own_units(tmp_path):
    device = 'layout = "chain"\nlength = 300\nsegments = [[0, 130], [170, 300]]'
    path = spec(tmp_path, 'model = "rashba"', device, "{ hold = 0.001 }")
    result = hb.sweep(path, {"wire.zeeman": [0.2], "wire.spacing": [10]})
    units = [result[name].attrs["units"] for name in ("duration", "wire.zeeman", "wire.spacing")]
    assert units == ["ns", "meV", "nm"]


@pytest.mark.slow
def test_compiled_gates_compose_in_either_sector(tmp_path):
    device = 'layout = "chain"\nlength = 40\nsegments = [[0, 12], [26, 38]]'
    moves = '{ gate = "t", infidelity = 1e-4, repeat = 2 }, { gate = [[1, 0], [0, [0, 1]]] }'
    rest = '[run]\ntarget = "Z"\n[sweep]\nparity = ["even", "odd"]'
    result = hb.sweep(spec(tmp_path, device=device, moves=moves, rest=rest), workers=1)
    assert (result.fidelity > 1 - 1e-3).all()
