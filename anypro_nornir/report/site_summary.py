"""What `check` understood of a site file and its clients."""

from typing import Any

import numpy as np

from anypro_nornir.changes.windows import local_time, next_opening
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.desires import resolve_desires
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import format_duration
from anypro_nornir.report.columns import columns
from anypro_nornir.system import clock


def site_summary_data(site: Site, clients: Clients | None) -> dict[str, Any]:
    """The site as plain data. Commands are left out, because their arguments may be secret."""
    shown = {
        "asn",
        "prefixes",
        "max_prepend",
        "pops",
        "ingresses",
        "objective",
        "desired",
        "limits",
        "traffic",
        "regions",
    }
    data = site.model_dump(mode="json", include=shown) | {"settle_s": site.settle}
    if site.windows:
        opening = next_opening(site.windows, clock.now(), site.settle)
        data["next_window"] = local_time(site.windows, opening.start)
    return data | {"clients": _clients_data(site, clients) if clients is not None else None}


def site_summary_text(data: dict[str, Any]) -> str:
    """The same for a person."""
    prefixes = "; ".join(
        f"{side} {', '.join(own)}" for side, own in data["prefixes"].items() if own
    )
    lines = [
        f"AS{data['asn']}: {prefixes}",
        f"objective {data['objective']}"
        + " (the share of traffic at its desired PoP)" * (data["objective"] == "match")
        + f"; settle {format_duration(data['settle_s'])} (the wait after a change)"
        + (f"; next window {data['next_window']}" if "next_window" in data else ""),
    ]
    wanted = {}
    if clients := data["clients"]:
        wanted = clients["desired_share"]
        lines.append(
            f"{clients['count']:,} clients of weight {clients['weight']:,.10g}, in "
            f"{len(clients['countries'])} countries and {clients['ases']:,} ASes "
            f"(digest {clients['digest']})"
        )
    rows: list[list[object]] = [
        ["ingress", "pop", "transit", "prepends", "capacity", "should get", "sessions"]
    ]
    for each in data["ingresses"]:
        cap = data["max_prepend"] if each["max_prepend"] is None else each["max_prepend"]
        counts = f"0-{cap}" if each["pinned"] is None else f"pinned {each['pinned']}"
        rows.append(
            [
                each["name"],
                each["pop"],
                f"AS{each['transit_asn']}" if each["transit_asn"] else "-",
                "peers" if each["kind"] == "peer" else counts,
                f"{capacity:,.10g}"
                if isinstance(capacity := each["capacity"], float)
                else capacity or "-",
                f"{wanted[each['name']]:.1%}" if wanted else "-",
                ", ".join(" ".join(filter(None, session.values())) for session in each["sessions"])
                or "-",
            ]
        )
    return "\n".join([*lines, "", columns(rows)])


def lacks_text(lacks: dict[str, list[str]]) -> str:
    """Which commands can run, and all that each of the others lacks."""
    ready = [f"`{command}`" for command, own in lacks.items() if not own]
    lines = [f"ready for {', '.join(ready)}"] if ready else []
    for command, own in lacks.items():
        lines += [f"`{command}` lacks:", *(f"  - {each}" for each in own)] if own else []
    return "\n".join(lines)


def _clients_data(site: Site, clients: Clients) -> dict[str, Any]:
    desires = resolve_desires(site, clients)
    total = float(clients.weight.sum())
    by_kind = np.bincount(desires.kind, clients.weight, len(desires.table))
    shares = by_kind @ desires.table / (total or 1)
    countries, counts = np.unique(clients.country[clients.country != b""], return_counts=True)
    return {
        "count": len(clients),
        "weight": total,
        "countries": {code.decode(): int(n) for code, n in zip(countries, counts, strict=True)},
        "ases": len(np.unique(clients.asn[clients.asn != 0])),
        "placed": int((~np.isnan(clients.lat)).sum()),
        "desired_share": {each.name: float(shares[row]) for row, each in enumerate(site.ingresses)},
        "digest": clients.digest,
    }
