"""Adds country, coordinates and ASN to clients, from geofeeds and MaxMind-format databases."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.log_config import Places
from anypro_nornir.formats.clients import place_by_country
from anypro_nornir.measurers.hitlist.geofeed import look_up_geofeeds
from anypro_nornir.measurers.hitlist.mmdb import look_up_database

log = logging.getLogger(__name__)


def locate_clients(
    clients: Clients,
    *,
    geofeeds: Sequence[Path] = (),
    databases: Sequence[Path] = (),
    overwrite: bool = False,
) -> Clients:
    """Fill in what is unknown: from the geofeeds first, then from each database in turn.

    Args:
        clients: What they already have is kept.
        geofeeds: RFC 8805 files. Among all of them, the longest prefix wins.
        databases: MaxMind DB files with countries, cities or ASNs.
        overwrite: Believe the clients' own values last, not first.
    """
    opinions = [look_up_geofeeds(geofeeds, clients.address)] if geofeeds else []
    opinions += [look_up_database(path, clients.address) for path in databases]
    known, *others = [*opinions, clients] if overwrite else [clients, *opinions]
    for other in others:
        known = _completed(known, other)
    return replace(
        known, weight=clients.weight, desired=clients.desired, desired_names=clients.desired_names
    )


def placed_clients(clients: Clients, places: Places | None) -> Clients:
    """The clients with what a site's `places` know of them, a country's centre if need be."""
    if places is None:
        return clients
    clients = locate_clients(clients, geofeeds=places.geofeed, databases=places.mmdb)
    place_by_country(clients, "places")
    return clients


def as_names(clients: Clients, places: Places | None) -> Mapping[int, str]:
    """What the clients' ASes are called: by the clients file, else by the site's databases."""
    names = dict(clients.as_names)
    numbers, first = np.unique(clients.asn, return_index=True)
    unnamed = np.sort(first[~np.isin(numbers, [0, *names])])
    for path in places.mmdb if places and len(unnamed) else ():
        try:
            names = {**look_up_database(path, clients.address[unnamed]).as_names, **names}
        except InputError as error:
            log.warning("the ASes go without their names: %s", error)
    return names


def _completed(known: Clients, other: Clients) -> Clients:
    country = np.where(known.country == b"", other.country, known.country)
    # Coordinates in another country than the one believed would contradict it.
    take = np.isnan(known.lat) & ((other.country == country) | (other.country == b""))
    return replace(
        known,
        country=country,
        asn=np.where(known.asn == 0, other.asn, known.asn),
        as_names={**other.as_names, **known.as_names},
        lat=np.where(take, other.lat, known.lat),
        lon=np.where(take, other.lon, known.lon),
    )
