import math

import numpy as np
import pytest

import simq
from analytic.methods.shared.servers import CountedServers, group_laws

LAWS = [simq.PhaseType([0.7, 0.3], [[-3, 1], [0.5, -2]]), simq.Erlang(2, 5)]


@pytest.mark.parametrize("n", [1, 2, 4])
def test_every_move_changes_the_counts_as_one_server_would(n):
    servers = CountedServers([law.phase_type() for law in LAWS], 4)
    states, fewer = servers.states(n), servers.states(n - 1)

    assert len(np.unique(states, axis=0)) == servers.size(n)
    assert states.min() >= 0
    assert (states.sum(axis=1) == n).all()
    assert servers.Q(n) @ states + servers.F(n) @ fewer == pytest.approx(states @ servers.T)
    assert servers.Q(n).sum(axis=1) == pytest.approx(-servers.F(n).sum(axis=1))
    assert servers.F(n, 1).sum(axis=1) == pytest.approx(5 * states[:, 3])
    assert servers.P(0, n - 1) @ states - fewer == pytest.approx(np.tile([0.7, 0.3, 0, 0], (len(fewer), 1)))
    assert sum(map(servers.size, range(n + 1))) == math.comb(n + 4, n)


def test_equal_laws_share_a_group_however_they_are_spelled_unless_tagged_apart():
    laws = [simq.Exponential(2), LAWS[1], simq.Exponential(mean=0.5), simq.Erlang(1, 2)]

    assert group_laws(laws)[1] == [0, 1, 0, 0]
    assert group_laws(laws, "aaab")[1] == [0, 1, 0, 2]
