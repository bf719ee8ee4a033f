"""The countries that a `region` stands for. Countries and continents are GeoNames'."""

import json
import lzma
import re
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

from anypro_nornir.core.errors import InputError, nearest_hint

Regions = Mapping[str, Sequence[str]]

_CONTINENTS = {
    "africa": "AF",
    "antarctica": "AN",
    "asia": "AS",
    "europe": "EU",
    "north-america": "NA",
    "oceania": "OC",
    "south-america": "SA",
}


def countries_in(region: str, own: Regions) -> Sequence[str]:
    """The countries of one of the site's own regions, or else of a continent."""
    for name, countries in own.items():
        if _spelling(name) == _spelling(region):
            return countries
    for name, code in _CONTINENTS.items():
        if _spelling(name) == _spelling(region):
            return [
                each["iso"] for each in known_countries().values() if each["continentcode"] == code
            ]
    known = [*own, *_CONTINENTS]
    raise InputError(
        f"no region is called {region!r}"
        + (nearest_hint(region, known) or f"; there are {', '.join(known)}")
    )


def country_hint(code: str) -> str:
    """What is wrong with a code that stands for no country; empty if it stands for one."""
    if code in known_countries():
        return ""
    meant = {"UK": "GB", **{short: f"`region: {name}`" for name, short in _CONTINENTS.items()}}
    return f"{code} is not a country" + (f"; did you mean {meant[code]}?" if code in meant else "")


def _spelling(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.casefold())


@cache
def known_countries() -> Mapping[str, Mapping[str, Any]]:
    """GeoNames' record of each country, by its two-letter code."""
    return dict(geonames_table("countries"))


def geonames_table(name: str) -> Any:
    """One of the tables that `scripts/build-places` derives from GeoNames."""
    return json.loads(lzma.decompress((files(__package__) / f"data/{name}.json.xz").read_bytes()))
