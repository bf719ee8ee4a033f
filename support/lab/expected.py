"""Where BGP sends the lab's clients under a setting, worked out on paper.

It checks stored catchments, whose settings are no longer on the routers.
"""

from anypro_nornir.core.addresses import unpack
from anypro_nornir.formats.site import load_site
from anypro_nornir.lab.topology import ASN, CLIENTS, NODES, PORTS, SESSIONS
from anypro_nornir.store.open_run import open_run
from anypro_nornir.store.run import Run, is_run

_RANK = {"customer": 0, "peer": 1, "provider": 2}


def expected_landings(setting):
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
                rank, _, _, path, ingress = best[port.neighbor.name]
                if (rank and port.role != "provider") or port.node.asn in path:
                    continue
                path = (port.neighbor.asn, *path)
            else:
                continue
            offer = (_RANK[port.role], len(path), port.neighbor.router_id, path, ingress)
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
        counts = stored.label.setting.items()
        expected = expected_landings({name: n + (bases or {}).get(name, 0) for name, n in counts})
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
