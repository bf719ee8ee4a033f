"""Real FRR and BIRD, seen from a peer, agree with the evaluator."""

import os

import pytest

from anypro_nornir.core.errors import Refused
from anypro_nornir.lab.wait import wait_for
from anypro_nornir.platforms import read_policy
from tests.lab.fixtures import require_lab
from tests.platforms.bench import Bench
from tests.platforms.daemons import originated, real_router
from tests.platforms.samples import generated

pytestmark = pytest.mark.lab
POLICIES = int(os.environ.get("ANYPRO_TEST_POLICIES", 10)) // 5
HABITS = {
    "ipv4-group": {"version": 4, "inherited": True, "asn": 64500, "local_as": None},
    "ipv6-local-as": {"version": 6, "inherited": False, "asn": 65550, "local_as": 64499},
}


class Twins:
    """A real router and its simulation, given the same lines. Plans come from the real one."""

    def __init__(self, real, operator):
        self.real, self.bench = real, Bench(real.platform, operator)
        real.adopt(operator)
        self.agree()

    @property
    def policy(self):
        return read_policy(self.real.platform, self.real.text())

    def push(self, lines, *, singly=False):
        """With `singly`, each line goes in alone, under the lines that open its section."""
        opened = {}
        for batch in [[line] for line in lines] if singly else [lines]:
            depth = len(batch[0]) - len(batch[0].lstrip())
            context = [opened[each] for each in range(depth)]
            opened[depth] = batch[0]
            self.bench.push(batch)
            if not batch[0].strip().startswith("exit"):
                self.real.push([*context, *batch])
                self.agree()

    def agree(self):
        bench, real = self.bench, self.real
        expected = {
            (neighbor, prefix): sent
            for neighbor in bench.operator.neighbors
            for prefix, route in originated(bench.operator).items()
            if (sent := bench.device.export(neighbor, prefix, route=route))
        }
        before, version = real.updates(), bench.operator.version
        sessions = (bench.session, bench.other)
        real.cli(*(c for s in sessions for c in bench.policy.refresh_commands(s, version)))

        def differences():
            # Wait for the refresh, or an unchanged table would prove nothing.
            rows = zip(bench.operator.neighbors, before, real.updates(), strict=True)
            due = {neighbor for neighbor, _ in expected}
            silent = [neighbor for neighbor, old, new in rows if neighbor in due and old == new]
            return silent or sorted(map(str, expected.items() ^ real.received().items()))

        wait_for(differences, f"the peer to agree on {bench.operator}", seconds=15)
        return expected


@pytest.mark.parametrize("habits", HABITS)
@pytest.mark.parametrize("platform", ["frr", "bird"])
def test_the_peer_sees_what_the_evaluator_says(platform, habits, tmp_path):
    require_lab()
    first = 500 + 100 * list(HABITS).index(habits)
    operators = [generated(first + n, vrf=None, **HABITS[habits]) for n in range(POLICIES)]
    exercised = 0
    with real_router(tmp_path, platform, operators[0]) as real:
        connections = None
        for operator in operators:
            twins = Twins(real, operator)
            connections = connections or real.connections()
            session, (test, live) = twins.bench.session, twins.bench.prefixes
            try:
                twins.policy.plan({session: {test: 1, live: 1}})
            except Refused:
                continue
            for prefix, count in [(live, 2), (test, 3), (test, None), (test, 1), (live, 0)]:
                change = twins.policy.plan({session: {prefix: count}})
                twins.push(change.commands, singly=platform == "frr" and not change.rebinds)
                policy = twins.policy
                assert not policy.plan({session: {prefix: count}})
                held = real.received().get((operator.neighbors[0], prefix))
                query = policy.advertised(session, prefix)
                assert query.parse(real.cli(query.command)).path == (held and held.path[1:])
            query = policy.established(session, operator.version)
            assert query.parse(real.cli(query.command))
            for prefix in (live, test):
                if change := twins.policy.plan_unhook([session], [prefix]):
                    twins.push(change.commands)
            assert "ANYPRO" not in real.text()
            exercised += 1
        assert exercised
        assert real.connections() == connections
