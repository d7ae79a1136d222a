import time

import pytest

import hybraid as hb

TEE = hb.Protocol(hb.t_junction(hb.Kitaev(mu_topo=0.2), 12, (6, 6)))
WRAPPED = hb.Protocol.from_hamiltonian(TEE.hamiltonian(), 10, 4, TEE.positions)
STEPS = {
    "move": (TEE, lambda p, k: p.move(1, (-1) ** k)),
    "exchange": (TEE, lambda p, k: p.exchange(1, 2)),
    "ramp": (TEE, lambda p, k: p.ramp([30], 11 + k % 7, 5)),
    "wrapped": (WRAPPED, lambda p, k: p + WRAPPED if k % 2 else p.hold(1)),
}


@pytest.mark.parametrize("kind", STEPS)
def test_adding_moves_one_by_one_takes_linear_time(benchmark, report, kind):
    def seconds(count):
        start, (protocol, step) = time.process_time(), STEPS[kind]
        for k in range(count):
            protocol = step(protocol, k)
        assert len(protocol.moves) >= count
        return time.process_time() - start

    short, long = min(seconds(1000) for _ in range(3)), benchmark.pedantic(seconds, [10_000])
    report(seconds=long, ratio_to_a_tenth_of_the_moves=long / short)
    assert long < 20 * short
