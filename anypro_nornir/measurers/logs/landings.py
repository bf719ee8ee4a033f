"""Which of the counted requests went to a prefix, and where they came in."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from ipaddress import ip_address, ip_network

import numpy as np

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.log_config import LogSource
from anypro_nornir.core.sample import Sample
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.formats.catchment import landing_codes
from anypro_nornir.measurers.logs.content import Arrived, LogContent, joined_columns
from anypro_nornir.measurers.logs.reader.blocks import packed
from anypro_nornir.measurers.logs.reader.reading import ELSEWHERE, WayIn

_WAYS_NAMED = 5


def sample_of(
    site: Site, prefix: Prefix, contents: Sequence[LogContent], remark: Callable[[str], None]
) -> Sample | None:
    """The requests to a prefix, if there are any. `remark` is told of those that are left out."""
    parts: list[Arrived] = []
    landings: list[int] = []
    strays: Counter[str] = Counter()
    # Behind address translation, no server sees the prefix.
    told = any(a.way.prefix >= 0 and not a.way.flows for each in contents for a in each.arrived)
    for content in contents:
        for arrived in content.arrived:
            if not _went_to(site, prefix, content.source, arrived.way, told=told):
                continue
            if not len((arrived := arrived.of_family(prefix.version)).blocks):
                continue
            if (landing := _landing(site, content.source, arrived.way)) is None:
                way = f"interface {arrived.way.interface} of exporter {arrived.way.exporter}"
                strays[way] += int(arrived.requests.sum())
            else:
                parts.append(arrived)
                landings.append(landing)
    if strays:
        listed = ", ".join(f"{way} ({count:,})" for way, count in strays.most_common(_WAYS_NAMED))
        fault = f"{strays.total():,} flows to {prefix} came in at no ingress's `interfaces`"
        if not parts:
            raise InputError(f"all {fault}: {listed}")
        remark(f"{fault}, and are left out: {listed}")
    if not parts:
        return None
    address, requests, size = joined_columns(parts, prefix.version)
    if size is None and any(each.way.sized for each in parts):
        remark("some logs count bytes and others requests, so each flow or row counts as a request")
    landing_column = np.repeat(np.array(landings, np.int16), [len(each.blocks) for each in parts])
    return Sample(address, landing_column, requests, size=size)


def _went_to(site: Site, prefix: Prefix, source: LogSource, way: WayIn, *, told: bool) -> bool:
    if way.prefix >= 0:
        return site.prefixes.all[way.prefix] == prefix
    if way.prefix == ELSEWHERE and told and not source.prefix:
        return False
    named = {"test": site.prefixes.test, "live": site.prefixes.live}.get(source.prefix or "live")
    return prefix in (named if named is not None else [ip_network(str(source.prefix))])


def _landing(site: Site, source: LogSource, way: WayIn) -> int | None:
    """By a flow's exporter and interface, else by the log's `at`."""
    here = site.ingresses_named([source.at]) if source.at else ()
    exporter = None
    with suppress(ValueError):
        if any(address := packed(way.exporter)):  # nfdump writes 0.0.0.0 for an unknown one.
            exporter = ip_address(address)
    matches = {
        row
        for row, ingress in enumerate(site.ingresses)
        for each in ingress.interfaces
        if str(each.index) == way.interface
        and (each.exporter == exporter if exporter else ingress in here)
    }
    if len(matches) == 1:
        return matches.pop()
    if source.at:
        # Where every ingress lists its interfaces, any other is inside the network.
        if exporter and way.interface and all(each.interfaces for each in here):
            return None
        return landing_codes(site)[source.at]
    if not (exporter and way.interface):
        what = (
            "its flows name no exporter and input interface"
            if way.flows
            else "its lines name no ingress"
        )
        raise InputError(f"{source}: {what}, so give it `at`: the PoP or ingress that it is from")
    return None
