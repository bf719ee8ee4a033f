"""`discover`: a draft of a site file, from the BGP sessions of an inventory's routers."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import yaml
from nornir.core import Nornir
from nornir.core.inventory import Host
from pydantic import TypeAdapter, ValidationError

from anypro_nornir import plugins
from anypro_nornir.core.errors import InputError, Unfinished
from anypro_nornir.core.prefixes import Prefixes
from anypro_nornir.core.values import Network, Prefix
from anypro_nornir.formats.places import airport_position
from anypro_nornir.platforms.policy.peering import is_private
from anypro_nornir.platforms.policy.values import Neighbor
from anypro_nornir.routers.connection import Router, is_reachable
from anypro_nornir.routers.fleet import Fleet
from anypro_nornir.routers.snapshot import carrying_sessions, read_router_policy

# Parts of router names that happen to be airports' codes.
_NOT_PLACES = {"agg", "asr", "bdr", "bgp", "cor", "csr", "edg", "lab", "net", "pop", "rtr", "wan"}
_PRIVATE_AS = "AS {} is private: give `transit_asn` the AS that the Internet sees"
_LINUX_ROUTERS = ("frr", "bird")
_TRANSIT = re.compile(r"(?i)transit|upstream")
_PEER = re.compile(
    r"(?i)(?<![a-z])(peers?|peering|pni|ixp?|cix|route.?server|cust(omer)?)(?![a-z])"
)


@dataclass(frozen=True)
class Draft:
    """A site file to review.

    Attributes:
        data: Its keys and values.
        remarks: By ingress, the routers' descriptions of its sessions.
        left_out: Sessions and routers that are not in it, each with the reason.
        failures: Routers that could not be read.
    """

    data: Mapping[str, Any]
    remarks: Mapping[str, str]
    left_out: Sequence[str]
    failures: Sequence[str]

    def text(self) -> str:
        """The YAML, with what to review as comments."""
        rest = "the logs' hosts" if "measure" in self.data else "add `clients` and `measure`"
        lines = [f"# A draft. Check which ingresses are transits, and {rest}."]
        for key, value in self.data.items():
            if key == "ingresses":
                lines.append("ingresses:")
                for each in value:
                    if remark := self.remarks[each["name"]]:
                        lines.append(_comment(remark, "  "))
                    lines += [f"  {line}" for line in _yaml([each]).splitlines()]
            else:
                lines.append(_yaml({key: value}, flat=key in ("asn", "prefixes")))
        lines += [_comment(f"Left out: {each}") for each in (*self.left_out, *self.failures)]
        return "\n".join(lines)


def parse_prefixes(test: Sequence[str], live: Sequence[str]) -> tuple[list[Prefix], list[Prefix]]:
    """The test and live prefixes of a command line. Either may be empty."""
    try:
        tests, lives = map(TypeAdapter(list[Network]).validate_python, (test, live))
        if tests and lives:
            Prefixes(test=tuple(tests), live=tuple(lives), unused=tuple(tests))
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
    return tests, lives


def draft_site(
    nr: Nornir,
    config: str,
    *,
    test: Sequence[Prefix],
    live: Sequence[Prefix],
    version: int,
    logs: str = "",
) -> Draft:
    """Group the eBGP sessions by PoP and transit. It writes nothing on a router.

    Args:
        nr: The inventory.
        config: How the draft is to name its Nornir configuration.
        test: The test prefixes, if known.
        live: The live prefixes, if known. Sessions that carry no given prefix are left out.
        version: The address family, if no prefix is known.
        logs: Where the PoPs' hosts keep their logs; or, with `{pop}` in it, where they are here.
    """
    fleet = Fleet(nr)
    if not (routers := fleet.supported()):
        known = ", ".join(filter(is_reachable, plugins.names(plugins.PLATFORMS)))
        raise InputError(f"{config}: no host has one of the platforms {known}")
    outcome = fleet.run("discover", routers, lambda each: _sort(each, [*test, *live], version))
    if not outcome.values:
        outcome.require_all()
    pops: dict[str, dict[str, float]] = {}
    ingresses: dict[str, dict[str, Any]] = {}
    remarks: dict[str, list[str]] = {}
    gateways = _cloud_gateways({name: found for name, (found, _) in outcome.values.items()})
    for router, (neighbors, _) in outcome.values.items():
        pop, position = _pop_of(nr.inventory.hosts[router])
        for neighbor in neighbors:
            pops[pop] = pops.get(pop) or position
            new = _ingress(pop, neighbor, cloud=neighbor in gateways)
            session = {"router": router, "neighbor": str(neighbor.address), "vrf": neighbor.vrf}
            ingresses.setdefault(new["name"], new)["sessions"].append(_given(session))
            remarks.setdefault(new["name"], []).append(neighbor.description)
            if is_private(neighbor.remote_asn or 0) and "kind" not in new:
                remarks[new["name"]].append(_PRIVATE_AS.format(neighbor.remote_asn))
    asns = Counter(each.local_asn for found, _ in outcome.values.values() for each in found)
    failures = [str(error) for error in outcome.errors.values()]
    if not ingresses:
        carrying = " that carries these prefixes" if test or live else ""
        nothing = f"no router has an IPv{version} eBGP session{carrying}"
        raise (Unfinished if failures else InputError)("\n".join([nothing, *failures]))
    data = {
        "asn": asns.most_common(1)[0][0],
        "prefixes": {**_given({"test": _one_or_more(test)}), "live": _one_or_more(live)},
        "pops": dict(sorted(pops.items())),
        "ingresses": [ingresses[name] for name in sorted(ingresses)],
        "announce": {"nornir": config},
        "limits": {"max_rtt_loss": 0},
    }
    left_out = [each for _, skipped in outcome.values.values() for each in skipped]
    sources = _log_sources(nr, routers, pops, logs) if logs else []
    if sources:
        data["measure"] = {"logs": sources}
    used = {*routers, *(each.get("host") for each in sources)}
    unknown = [name for name in nr.inventory.hosts if name not in used]
    served = {each["at"] for each in sources} if logs else pops
    left_out += [f"the logs of {pop}: it has no Linux host" for pop in pops if pop not in served]
    left_out += [f"{name}: its platform is not a router's that we know" for name in unknown]
    joined = {name: "; ".join(dict.fromkeys(filter(None, each))) for name, each in remarks.items()}
    return Draft(data, joined, left_out, failures)


def _log_sources(
    nr: Nornir, routers: Collection[str], pops: Collection[str], path: str
) -> list[dict[str, str]]:
    """Each PoP's servers or, where it has none, its routers that run Linux."""
    if "{pop}" in path:
        return [{"path": path.replace("{pop}", pop), "at": pop} for pop in sorted(pops)]
    sources = []
    for pop in sorted(pops):
        hosts = [host for host in nr.inventory.hosts.values() if _pop_of(host)[0] == pop]
        servers = [host for host in hosts if host.name not in routers]
        linux = [host for host in servers if (host.platform or "linux") == "linux"]
        chosen = linux or [host for host in hosts if host.platform in _LINUX_ROUTERS]
        sources += [{"path": path, "host": host.name, "at": pop} for host in chosen]
    return sources


def _sort(
    router: Router, prefixes: Sequence[Prefix], version: int
) -> tuple[list[Neighbor], list[str]]:
    """The neighbors that belong in the draft, and why the others do not."""
    policy = read_router_policy(router, None)
    families: set[int] = {each.version for each in prefixes}
    families = families or {version}
    neighbors = [each for each in policy.neighbors() if families.intersection(each.versions)]
    kept = [each for each in neighbors if not each.shutdown]
    if prefixes:
        by_family = ([each for each in prefixes if each.version == family] for family in families)
        carrying = {n for own in by_family for n in carrying_sessions(router, policy, kept, own)}
        kept = [each for each in kept if each in carrying]
    return kept, [
        f"{router.name} neighbor {each.address} (AS {each.remote_asn or '?'}): "
        + ("it is shut down" if each.shutdown else "it is down, or carries none of the prefixes")
        for each in neighbors
        if each not in kept
    ]


def _pop_of(host: Host) -> tuple[str, dict[str, float]]:
    """By the host's `pop` or `site`, else an airport code in its name, else its name."""
    given = host.get("pop") or host.get("site")
    if isinstance(given, Mapping):
        given = given.get("slug") or given.get("name")
    words = re.findall("[a-z]+", str(given or host.name).lower())
    codes = [word for word in words if word not in _NOT_PLACES and airport_position(word)]
    name = re.sub(r"[^\w.-]+", "-", str(given or next(iter(codes), host.name)).lower())
    lat, lon = host.get("lat"), host.get("lon")
    if isinstance(lat, int | float) and isinstance(lon, int | float):
        return name, {"lat": lat, "lon": lon}
    position = airport_position(codes[0]) if codes and not airport_position(name) else None
    return name, {"lat": round(position[0], 2), "lon": round(position[1], 2)} if position else {}


def _ingress(pop: str, neighbor: Neighbor, *, cloud: bool) -> dict[str, Any]:
    if _PEER.search(neighbor.description) and not _TRANSIT.search(neighbor.description):
        return {"name": f"{pop}-peers", "pop": pop, "kind": "peer", "sessions": []}
    if cloud:
        return {"name": f"{pop}-host", "pop": pop, "sessions": []}
    name = f"{pop}-{neighbor.remote_asn or neighbor.address}"
    return _given({"name": name, "pop": pop, "transit_asn": neighbor.remote_asn, "sessions": []})


def _cloud_gateways(neighbors: Mapping[str, Sequence[Neighbor]]) -> set[Neighbor]:
    """A cloud host peers from a private AS that the Internet never sees, at one fixed address."""
    every = [each for own in neighbors.values() for each in own]
    routers = Counter(a for own in neighbors.values() for a in {each.address for each in own})
    return {
        each
        for each in every
        if is_private(each.remote_asn or 0)
        and (routers[each.address] > 1 or getattr(each.address, "is_link_local", False))
    }


def _given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _one_or_more(prefixes: Sequence[Prefix]) -> str | list[str] | None:
    return [*map(str, prefixes)] if len(prefixes) > 1 else next(map(str, prefixes), None)


def _yaml(value: object, *, flat: bool = False) -> str:
    style = False if flat else None
    return yaml.safe_dump(value, sort_keys=False, default_flow_style=style, width=200).rstrip()


def _comment(text: str, indent: str = "") -> str:
    return f"{indent}# " + "".join(each if each.isprintable() else " " for each in text)
