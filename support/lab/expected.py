"""Where BGP sends the lab's clients under a setting, worked out on paper.

It checks stored catchments, whose settings are no longer on the routers.
"""

from anypro_nornir.core.addresses import unpack
from anypro_nornir.formats.site import load_site
from anypro_nornir.lab.topology import ASN, CLIENTS, NODES, PORTS, SESSIONS
from anypro_nornir.store.open_run import open_run
from anypro_nornir.store.run import Run, is_run

_RANK = {"customer": 0, "peer": 1, "provider": 2, "backup": 3}


def expected_landings(setting, actions=None):
    """The lab's actions are named after their effects."""
    actions = actions or {}
    transit_of = {port.ingress: port.neighbor.name for port in SESSIONS}

    def action_at(node, ingress):
        return actions.get(ingress) if transit_of[ingress] == node.name else None

    ingress_of = {(port.neighbor.name, port.node.name): port.ingress for port in SESSIONS}
    best = {}
    for _ in NODES:
        offers = {}
        for port in (port for port in PORTS if not port.node.pop):
            if port.neighbor.pop:
                ingress = ingress_of[port.node.name, port.neighbor.name]
                if (count := setting.get(ingress, 0)) is None:
                    continue
                path = (ASN,) * (count + 1)
            elif port.neighbor.name in best:
                *_, role, path, ingress = best[port.neighbor.name]
                action = action_at(port.neighbor, ingress)
                for_all = role == "customer" and action != "customers-only"
                if not (for_all or port.role == "provider") or port.node.asn in path:
                    continue
                copies = 4 if (action, port.role) == ("prepend-peers", "peer") else 1
                path = (port.neighbor.asn,) * copies + path
            else:
                continue
            rank = _RANK["backup" if action_at(port.node, ingress) == "backup" else port.role]
            offer = (rank, len(path), port.neighbor.router_id, port.role, path, ingress)
            offers.setdefault(port.node.name, []).append(offer)
        best = {name: min(each) for name, each in offers.items()}
    return {
        client.node: best[client.node][-1] if client.node in best else None for client in CLIENTS
    }


def mislabelled_rounds(site_file, run, bases=None):
    """The stored rounds in which a client that replied is not where their setting sends it."""
    site = load_site(site_file)
    opened = open_run(site, run)
    node_of = {host: client.node for client in CLIENTS for host in client.hosts(site.version)}
    nodes = [node_of[unpack(address)] for address in opened.problem.clients.address]
    wrong = []
    for stored in opened.run.rounds:
        setting = stored.label.setting
        lengths = {name: n + (bases or {}).get(name, 0) for name, n in setting.items()}
        expected = expected_landings(lengths, setting.actions)
        heard = [
            (node, code) for node, code in zip(nodes, stored.landing(), strict=True) if code >= 0
        ]
        if len(heard) < 0.95 * len(nodes) or any(
            site.landing_names[code] != expected[node] for node, code in heard
        ):
            wrong.append(stored.path.name)
    return wrong


def stored_rounds(run):
    """The content of each finished round, by name."""
    return (
        {each.path.name: each.path.read_bytes() for each in Run(run).rounds} if is_run(run) else {}
    )
