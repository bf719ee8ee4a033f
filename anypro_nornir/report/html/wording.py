"""How the report spells figures and names."""

import math

from anypro_nornir.core.regions import known_countries

_MINUS = "−"
_UNKNOWN = "–"


def percent(share: float) -> str:
    """A share. One too small to show is not passed off as nothing."""
    if math.isnan(share):
        return _UNKNOWN
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def milliseconds(rtt_ms: float) -> str:
    """An RTT."""
    return _UNKNOWN if math.isnan(rtt_ms) else f"{rtt_ms:,.1f} ms"


def amount(weight: float) -> str:
    """A client weight, in the operator's own unit."""
    return f"{weight:,.0f}" if weight >= 100 else f"{weight:.3g}"


def counted(number: int, noun: str, plural: str = "") -> str:
    """`1 router`, `2 routers`."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def objective_name(metric: str) -> str:
    """The site's `objective`, as it stands inside a sentence."""
    return "traffic at its desired PoP" if metric == "match" else metric.replace("_rtt", " RTT")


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


def _signed(value: float, digits: int, unit: str) -> str:
    """With its sign, unless it rounds to nothing."""
    if math.isnan(value):
        return _UNKNOWN
    text = f"{abs(value):,.{digits}f} {unit}"
    return text if not round(value, digits) else ("+" if value > 0 else _MINUS) + text
