"""The configuration that each node starts with: the operator's, before anypro touches it."""

from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from anypro_nornir.core.actions import community_kind
from anypro_nornir.lab import topology
from anypro_nornir.lab.topology import Node, Port

COMMUNITIES = (f"{topology.ASN}:100", f"{topology.ASN}:110")
FRR_CONFIG = "/etc/frr/frr.conf"
BIRD_CONFIG = "/etc/bird/bird.conf"
BIRD_MANAGED = "/etc/bird/anypro.conf"


@cache
def _templates() -> Environment:
    return Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )


def render(template: str, **values: object) -> str:
    """Fill in one of the lab's templates."""
    return _templates().get_template(f"{template}.j2").render(values)


def routing_files(node: Node) -> dict[str, str]:
    """The text of a node's routing configuration, by path on the node."""
    ports = topology.ports_of(node)
    if not node.pop:
        owners = [client for client in topology.CLIENTS if client.node == node.name]
        own = [client.network(version) for client in owners for version in (4, 6)]
        tests = {effect: _test_for(each) for effect, each in topology.actions_of(node.asn).items()}
        text = render("bird-network.conf", node=node, ports=ports, originated=own, tagged=tests)
        return {BIRD_CONFIG: text}
    values = {
        "node": node,
        "ports": ports,
        "anycast": list(topology.ANYCAST),
        "unicast": topology.UNICAST,
        "originated": (*topology.ANYCAST, topology.UNICAST),
        "handset": topology.HANDSET,
        "handset_live": topology.HANDSET_LIVE,
        "communities": COMMUNITIES,
        "hook": _hook_function,
    }
    if node.platform == "frr":
        return {FRR_CONFIG: render("frr.conf", **values)}
    return {
        BIRD_CONFIG: render("bird-router.conf", **values),
        BIRD_MANAGED: render("anypro.conf", **values),
    }


def _hook_function(port: Port, version: int) -> str:
    neighbor = str(port.address(far=True)).replace(".", "_")
    return f"anypro_{neighbor}{'_v6' if version == 6 else ''}"


def _test_for(community: str) -> str:
    """The condition in a BIRD filter that a route carries a community."""
    kind = {"standard": "", "large": "large_", "extended": "ext_"}[community_kind(community)]
    return f"({community.replace(':', ', ')}) ~ bgp_{kind}community"
