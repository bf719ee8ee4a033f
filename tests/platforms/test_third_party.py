"""Configurations and router output that others published."""

from ipaddress import ip_network

import pytest

from anypro_nornir.core.site import Session
from anypro_nornir.platforms import read_policy
from support.saved_configs import COUNT, plan_every_neighbor
from tests.platforms.samples import sample
from tests.platforms.simulators import Route, simulate


@pytest.mark.slow
def test_every_neighbor_gets_a_right_change_or_a_reasoned_refusal(shared):
    outcomes = plan_every_neighbor(shared / "configs")
    changed = [each for each in outcomes if each.change]
    assert len(changed) >= 33
    assert all(each.change or ";" in each.refusal for each in outcomes)
    for each in changed:
        platform, session = each.file.parent.name, each.session
        device = simulate(platform, each.file.read_text())
        # Some of these policies export only what BGP learned, or did not, or only one metric.
        routes = Route(path=(64510,), med=1), Route(med=1)
        route = next(
            r for r in routes if device.export(session.neighbor, each.prefix, session.vrf, r)
        )
        before = device.export(session.neighbor, each.prefix, session.vrf, route)
        device.apply(each.change.commands)
        after = device.export(session.neighbor, each.prefix, session.vrf, route)
        policy = read_policy(platform, device.text())
        asn = policy.inspect(session, [each.prefix]).asn
        assert sorted(after.path) == sorted((*before.path, *[asn] * COUNT)), each
        assert not policy.plan({session: {each.prefix: COUNT}}), each
        device.apply(each.change.inverse)
        assert device.export(session.neighbor, each.prefix, session.vrf, route) == before, each


def test_real_tables_of_advertised_routes(shared):
    def read(platform, prefix):
        session = Session(router="edge1", neighbor="198.18.0.1")
        query = read_policy(platform, sample(platform)).advertised(session, ip_network(prefix))
        return query.parse((shared / "configs" / platform / "advertised-routes.txt").read_text())

    assert read("ios", "113.55.48.0/24").present
    assert not read("ios", "113.55.48.0/25").present
    assert read("iosxr", "10.19.247.128/27").path == (65502,) * 5
    assert read("iosxr", "10.164.195.24/30").path == ()
    assert not read("iosxr", "10.164.199.181/32").present
