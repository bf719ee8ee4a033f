"""How the report spells figures and names."""

import math
from collections.abc import Mapping

from anypro_nornir.core.clients import Clients
from anypro_nornir.core.desires import distance_km
from anypro_nornir.core.regions import known_countries
from anypro_nornir.core.setting import Announcement
from anypro_nornir.core.site import Site
from anypro_nornir.formats.places import airport_city, airport_position

_MINUS = "−"
UNKNOWN = "–"
_SAME_CITY_KM = 150
_EFFECTS = {
    "customers-only": "to pass the route on only to its own customers",
    "region-only": "to keep the route within its region",
    "backup-elsewhere": "to use the route outside its region only as a backup",
    "prepend-peers": "to make the route look longer to other providers",
    "backup": "to use the route only as a backup",
}


def percent(share: float) -> str:
    """A share. One too small to show is not passed off as nothing."""
    if math.isnan(share):
        return UNKNOWN
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def fine_percent(share: float) -> str:
    """A share, to two digits however small it is."""
    digits = 1 if share <= 0 else min(6, max(1, 1 - math.floor(math.log10(100 * share))))
    return f"{share:.{digits}%}"


def spread(shares: Mapping[str, float]) -> str:
    """Places and their shares, such as `svo 69%, bom 31%, iad <1%`."""
    return ", ".join(
        f"{name}\N{NO-BREAK SPACE}{'<1%' if share < 0.005 else f'{share:.0%}'}"
        for name, share in shares.items()
    )


def marked(text: str, gain: int) -> str:
    """A change, with a sign of whether it is for the better that needs no colour."""
    return ("✗ ", "", "✓ ")[gain + 1] + text


def milliseconds(rtt_ms: float) -> str:
    """An RTT."""
    return UNKNOWN if math.isnan(rtt_ms) else f"{rtt_ms:,.1f} ms"


def amount(weight: float) -> str:
    """A client weight, in the operator's own unit."""
    return f"{weight:,.0f}" if weight >= 100 else f"{weight:.3g}"


def counted(number: int, noun: str, plural: str = "") -> str:
    """`1 router`, `2 routers`."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def objective_name(metric: str) -> str:
    """The site's `objective`, as it stands inside a sentence."""
    if metric == "match":
        return "the share of traffic that reaches the right location"
    if metric in ("mean_rtt", "p50_rtt"):
        return "the average delay" if metric == "mean_rtt" else "the typical delay"
    return f"the delay that {metric[1:].partition('_')[0]}% of traffic stays within"


def objective_value(metric: str, value: float) -> str:
    """A value of the objective, with its unit."""
    return percent(value) if metric == "match" else milliseconds(value)


def objective_change(metric: str, change: float, digits: int = 1) -> str:
    """A difference between two values of the objective, with its unit."""
    if metric != "match":
        return rtt_change(change, digits)
    return _signed(100 * change, digits, "points")


def rtt_change(change_ms: float, digits: int = 1) -> str:
    """A difference between two RTTs."""
    return _signed(change_ms, digits, "ms")


def country_name(code: str) -> str:
    """A country's English name, or its code if that is unknown."""
    return str(known_countries().get(code, {}).get("name", code))


def country_and_code(code: str) -> str:
    """`Thailand (TH)`."""
    return f"{country_name(code)} ({code})" if code in known_countries() else code or UNKNOWN


def network_name(asn: str, names: Mapping[int, str]) -> str:
    """`AS64500` and its name, if it has one."""
    return f"{asn} {names.get(int(asn[2:]), '')}".strip() if asn else UNKNOWN


def clients_name(label: str, names: Mapping[int, str]) -> str:
    """A selection such as `TH,AS64500`, with its countries and ASes by name."""
    parts = (
        f"network {network_name(part, names)}"
        if part.startswith("AS") and part[2:].isdecimal()
        else country_name(part)
        for part in label.split(",")
    )
    return ", ".join(parts)


def cities(site: Site) -> dict[str, str]:
    """The city of each PoP that is named after an airport, and lies near it."""
    found = {}
    for name, pop in site.pops.items():
        airport = None if pop.lat is None else airport_position(name)
        if airport and distance_km(pop.lat or 0, pop.lon or 0, *airport) < _SAME_CITY_KM:
            found[name] = airport_city(name)
    return {name: city for name, city in found.items() if city}


def located(name: str, cities: Mapping[str, str]) -> str:
    """A PoP with its city, such as `sin (Singapore)`."""
    return f"{name} ({cities[name]})" if name in cities else name


def capacity_name(name: str, cities: Mapping[str, str]) -> str:
    """The name of a `LoadLimit`, in the report's words."""
    kind, _, place = name.partition(" ")
    return f"location {located(place, cities)}" if kind == "PoP" else f"link {place}"


def right_location(site: Site, clients: Clients) -> str:
    """What a client's desired PoP is at this site."""
    slack_km = site.desired.slack_km
    nearest = "the nearest" + (f", or one at most {slack_km:,.0f} km farther" if slack_km else "")
    if site.desired.rules or clients.desired_names:
        return f"the one that the operators chose for it, or else {nearest}"
    return nearest


def announcement_change(before: Announcement, after: Announcement) -> str:
    """What happens to the route through an ingress, without BGP's words."""
    if after.count is None:
        return "switched off"
    steps = after.count - (before.count or 0)
    parts = ["switched on"] * before.withdrawn
    if steps:
        parts.append(f"{counted(abs(steps), 'step')} {'longer' if steps > 0 else 'shorter'}")
    if after.action != before.action:
        parts.append(f"requests “{after.action}”" if after.action else f"ends “{before.action}”")
    return ", ".join(parts)


def action_meaning(site: Site, ingress: str, name: str) -> str:
    """What an action asks of the transit, and the communities that it sends."""
    if not (action := site.actions_of(ingress).get(name)):
        return "which the site file does not list"
    asks = _EFFECTS.get(action.effect or "", "for something that the site file does not describe")
    return f"which asks the provider {asks} (community {', '.join(action.communities)})"


def _signed(value: float, digits: int, unit: str) -> str:
    """With its sign, unless it rounds to nothing."""
    if math.isnan(value):
        return UNKNOWN
    text = f"{abs(value):,.{digits}f} {unit}"
    return text if not round(value, digits) else ("+" if value > 0 else _MINUS) + text
