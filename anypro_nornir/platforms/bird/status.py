"""Reads what birdc prints."""

import re
from datetime import datetime
from typing import Any

# BIRD shows a time in whatever format its configuration sets; these are the built-in ones.
_TIME_FORMATS = ("%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%d %H:%M:%S", "%d-%m-%Y %H:%M:%S", "%Y-%m-%d")


def _field(text: str, label: str) -> str:
    found = re.search(rf"^\s*{label}:?[ \t]+(.*\S)", text, re.MULTILINE)
    return found[1] if found else ""


def _age(status: str, moment: str) -> float | None:
    """Seconds from a moment to the daemon's present, in its own time zone."""
    now = _field(status, "Current server time is")
    if re.fullmatch(r"[\d:.]+", moment):
        moment = f"{now.partition(' ')[0]} {moment}"
    times = []
    for text in (now, moment):
        for form in _TIME_FORMATS:
            try:
                times.append(datetime.strptime(text, form))
                break
            except ValueError:
                continue
    return (times[0] - times[1]).total_seconds() if len(times) == 2 else None


def seconds_since_load(status: str) -> float | None:
    """How long ago the running configuration was read, at least. `None` if that is unclear."""
    moment = _field(status, "Last reconfiguration on")
    age = _age(status, moment) if ":" in moment else None
    return age if age is None or "." in moment else age - 1


def version(status: str) -> str:
    """The daemon's version."""
    return _field(status, "BIRD").partition(" ")[0]


def bgp_neighbors(status: str, protocols: str) -> dict[str, Any]:
    """NAPALM's `get_bgp_neighbors`, from `show status` and `show protocols all`."""
    vrfs: dict[str, Any] = {}
    for block in re.split(r"\n(?=\S)", protocols):
        if address := _field(block, "Neighbor address"):
            vrf = vrfs.setdefault(
                _field(block, "VRF") or "global",
                {"router_id": _field(status, "Router ID is"), "peers": {}},
            )
            vrf["peers"][address.partition("%")[0]] = _neighbor(status, block)
    return vrfs


def spawned_protocols(protocols: str) -> dict[str, str]:
    """By interface, the established protocol of a link-local neighbor."""
    return {
        interface: block.split()[0]
        for block in re.split(r"\n(?=\S)", protocols)
        if (interface := _field(block, "Neighbor address").partition("%")[2])
        if _field(block, "BGP state") == "Established"
    }


def _neighbor(status: str, block: str) -> dict[str, Any]:
    heading = block.partition("\n")[0].split()
    is_up = _field(block, "BGP state") == "Established"
    age = _age(status, " ".join(heading[4:-1])) if is_up else None
    families = {}
    for channel in re.split(r"\n\s*Channel ", block)[1:]:
        counts = {name: int(n) for n, name in re.findall(r"(\d+) (\w+)", _field(channel, "Routes"))}
        accepted = counts.get("imported", -1)
        families[channel.split()[0]] = {
            "received_prefixes": accepted + counts["filtered"] if "filtered" in counts else -1,
            "accepted_prefixes": accepted,
            "sent_prefixes": counts.get("exported", -1),
        }
    return {
        "local_as": int(_field(block, "Local AS") or 0),
        "remote_as": int(_field(block, "Neighbor AS") or 0),
        "remote_id": _field(block, "Neighbor ID"),
        "is_up": is_up,
        "is_enabled": heading[3] != "down",
        "description": _field(block, "Description"),
        "uptime": -1 if age is None else int(age % 86400 if age < 0 else age),
        "address_family": families,
    }
