import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hybraid as hb

TEE = hb.Protocol(hb.t_junction(hb.Kitaev(mu_topo=0.2), 5, (3, 3)))
WRAPPED = hb.Protocol.from_hamiltonian(TEE.hamiltonian(), 10, 4, TEE.positions)


@pytest.mark.parametrize("start", [TEE.hold(10), WRAPPED])
def test_protocols_that_branch_from_one_another_keep_their_own_moves(start):
    stem = start.hold(1)
    first, second = stem.hold(2).hold(3), stem.hold(4)
    for protocol, stops in [(second, [11, 15]), (first, [11, 13, 16]), (stem, [11])]:
        assert protocol.duration == stops[-1]
        for twin in (protocol, copy.copy(protocol), pickle.loads(pickle.dumps(protocol))):
            assert [stage.stop for stage in twin.hold(1).stages] == [10, *stops, stops[-1] + 1]


def test_a_long_protocol_has_modes_and_survives_pickling_in_both_directions():
    protocol = TEE.ramp([3], 0.3, 5)
    for _ in range(300):
        # The exchange resets one detuned site and leaves the other, so signs pass down the line.
        protocol = protocol.ramp([15], 11, 5).exchange(1, 2)
    for direction in (protocol, protocol.reverse()):
        twin = pickle.loads(pickle.dumps(direction))
        assert twin.stages == direction.stages
    kept = protocol._initial_space().frame.T @ twin._initial_space().frame
    assert_allclose(kept, np.eye(4), atol=0.05)
