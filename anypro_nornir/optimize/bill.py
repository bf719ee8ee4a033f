"""What a load costs. Loads run by landing code, and PoPs may be left off."""

from collections.abc import Mapping
from typing import Any

from anypro_nornir.core.site import Site
from anypro_nornir.optimize.objective import Values

_ROUNDING = 1e-9


def bill(site: Site, load: Values) -> float:
    """The sum of each landing's load times its price."""
    return float(load @ site.prices()[: len(load)])


def cost_figures(site: Site, before: Values, after: Values) -> dict[str, Any]:
    """What a change does to the bill, as a plan's evidence holds it; nothing without prices."""
    if all(ingress.price is None for ingress in site.ingresses):
        return {}
    was, becomes = bill(site, before), bill(site, after)
    rise = round(100 * (becomes / was - 1), 4) if was else None
    return {"cost": {"before": round(was, 6), "after": round(becomes, 6), "rise_percent": rise}}


def cost_text(cost: Mapping[str, Any]) -> str:
    """The `cost` of `cost_figures`, to follow the words "the bill"."""
    rise = "" if cost["rise_percent"] is None else f" ({cost['rise_percent']:+.1f}%)"
    return f"goes from {cost['before']:,.8g} to {cost['after']:,.8g}{rise}"


def cost_room(site: Site, before: Values, after: Values) -> float:
    """How far a change stays within `max_cost_rise`, as a share of the bill before it."""
    assert site.limits.max_cost_rise is not None
    most = bill(site, before) * (1 + site.limits.max_cost_rise / 100)
    return (most - bill(site, after)) / bill_unit(site, before)


def bill_unit(site: Site, load: Values) -> float:
    """What to give costs as shares of: this load's bill or, if it is free, the dearest possible."""
    return bill(site, load) or float(site.prices().max() * load.sum()) or 1.0


def cost_violations(site: Site, before: Values, after: Values) -> list[str]:
    """Whether a change of load breaks `max_cost_rise`."""
    if site.limits.max_cost_rise is None or cost_room(site, before, after) >= -_ROUNDING:
        return []
    change = cost_text(cost_figures(site, before, after)["cost"])
    return [f"the bill {change}, and max_cost_rise is {site.limits.max_cost_rise:g}%"]
