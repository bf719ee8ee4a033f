"""What the transits see: the independent witness of every end-to-end test."""

from anypro_nornir.lab import topology
from anypro_nornir.lab.configs import COMMUNITIES
from anypro_nornir.lab.topology import ASN, SESSIONS

ALL_ZERO = {port.ingress: 0 for port in SESSIONS if port.role == "provider"}


def prepends_seen(lab, prefix, added=None):
    """The extra copies of our ASN that each transit holds, or None where it has no route.

    Fails unless all of an ingress's sessions agree, the route is otherwise as the operator's
    policy makes it with the `added` communities of its ingress, and the peers' route is untouched.
    """
    seen = {}
    for ingress, routes in lab.routes(prefix).items():
        assert len(routes) in (0, sum(port.ingress == ingress for port in SESSIONS)), routes
        assert len({route.path for route in routes}) <= 1, routes
        for route in routes:
            assert set(route.path) == {ASN}
            assert {*route.communities} == {*COMMUNITIES, *(added or {}).get(ingress, ())}
        seen[ingress] = len(routes[0].path) - 1 if routes else None
    assert seen.pop("sin-peers") == 0
    return seen


def communities_for(actions):
    """By ingress, what its transit wants to see for an action."""
    return {
        name: [topology.actions_of(int(name.partition("-")[2]))[action]]
        for name, action in actions.items()
    }


def all_routes(lab):
    """Every route of ours at every transit and peer, whichever is best."""
    return {
        (str(prefix), ingress, route.neighbor): (route.path, route.communities)
        for prefix in (*topology.ANYCAST, topology.UNICAST)
        for ingress, routes in lab.routes(prefix).items()
        for route in routes
    }


class UpdateLog:
    """Every change to a route of ours that a transit has logged since this was made."""

    def __init__(self, lab):
        logs = lab.sandbox.folder / "logs"
        paths = {logs / f"{port.neighbor.name}.log" for port in SESSIONS}
        self._starts = {path: path.stat().st_size for path in paths}

    def changed_prefixes(self):
        """BIRD logs `ROUTER.FAMILY > VERB ... PREFIX`, and calls a repeated route `ignored`."""
        changed = set()
        for path, start in self._starts.items():
            for line in path.read_bytes()[start:].decode().splitlines():
                if " > added" in line or " > removed" in line or " > replaced" in line:
                    changed |= {word for word in line.split() if "/" in word}
        return changed
