"""What `lab routes` and `lab clients` print: the data, and the same as text."""

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.values import Prefix
from anypro_nornir.lab import topology
from anypro_nornir.lab.lab import Lab
from anypro_nornir.report.columns import columns


def routes_view(lab: Lab, choice: str) -> tuple[dict[str, object], str]:
    """Each session's route for one prefix, as the far end holds it."""
    prefix = _prefix(choice)
    held = lab.routes(prefix)
    rows = [("ingress", "router", "AS path", "communities")]
    for port in topology.SESSIONS:
        route = next((each for each in held[port.ingress] if each.neighbor == port.node.name), None)
        path = " ".join(map(str, route.path)) if route else "(no route)"
        rows.append(
            (port.ingress, port.node.name, path, " ".join(route.communities if route else ()))
        )
    data = {
        ingress: [
            {"router": each.neighbor, "path": each.path, "communities": each.communities}
            for each in routes
        ]
        for ingress, routes in held.items()
    }
    return {"prefix": prefix, "routes": data}, f"{prefix}\n{columns(rows)}"


def clients_view(lab: Lab, choice: str) -> tuple[dict[str, object], str]:
    """Each client network's ingress for one prefix."""
    prefix = _prefix(choice)
    landings = lab.landings(prefix)
    clients = [
        {
            "node": client.node,
            "network": str(client.network(prefix.version)),
            "desired": client.desired,
            "ingress": landings[client.node],
        }
        for client in topology.CLIENTS
    ]
    rows = [list(clients[0]), *([each or "(no route)" for each in c.values()] for c in clients)]
    match = topology.matched_share(landings)
    text = f"{prefix}\n{columns(rows)}\n{match:.1%} of the weight lands at its desired PoP."
    return {"prefix": prefix, "match": match, "clients": clients}, text


def _prefix(choice: str) -> Prefix:
    known = {"test": topology.TEST[4], "live": topology.LIVE[4]}
    known |= {str(prefix): prefix for prefix in (*topology.ANYCAST, topology.UNICAST)}
    if choice.lower() not in known:
        raise InputError(f"{choice!r} is not one of {', '.join(known)}")
    return known[choice.lower()]
