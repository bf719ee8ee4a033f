"""One catchment as plain data."""

from typing import Any

import numpy as np

from anypro_nornir.core.catchment import SILENT, Catchment
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.site import Site
from anypro_nornir.formats.addresses import format_addresses


def landing_loads(site: Site, clients: Clients, catchment: Catchment) -> dict[str, float]:
    """The weight at each landing that has a client."""
    heard = catchment.landing != SILENT
    load = np.bincount(catchment.landing[heard], clients.weight[heard])
    codes = np.unique(catchment.landing[heard])
    return {site.landing_names[code]: float(load[code]) for code in codes}


def catchment_data(site: Site, clients: Clients, catchment: Catchment) -> dict[str, Any]:
    """The weight at each landing, and a catchment file's rows."""
    heard = np.flatnonzero(catchment.landing != SILENT)
    landing, names = catchment.landing[heard], site.landing_names
    rtts = np.full(len(heard), np.nan) if catchment.rtt_ms is None else catchment.rtt_ms[heard]
    addresses = format_addresses(clients.address[heard]).to_pylist()
    return {
        "clients": len(clients),
        "replies": len(heard),
        "load": landing_loads(site, clients, catchment),
        "catchment": [
            {"ip": ip, "ingress": names[code], "rtt_ms": round(rtt, 3) if rtt == rtt else None}
            for ip, code, rtt in zip(addresses, landing.tolist(), rtts.tolist(), strict=True)
        ],
    }
