"""Where airports, countries and cities are. The data is loaded on first use.

Airports come from `airportsdata`; cities and their populations from GeoNames (CC BY 4.0).
"""

import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.regions import geonames_table, known_countries

Position = tuple[float, float]


class _CityRecord(NamedTuple):
    name: str
    country: str
    region: str
    population: int
    position: Position


def airport_position(code: str) -> Position | None:
    """The latitude and longitude of an IATA airport or metro code, in any letter case."""
    if len(code) != 3 or not code.isalpha():
        return None
    return _airports().get(code.upper()) or _metros().get(code.upper())


@cache
def country_centres() -> Mapping[str, Position]:
    """Each country's centre of population, from its cities of 15,000 or more."""
    by_country = defaultdict(list)
    for city in _cities():
        by_country[city.country].append(city)
    return {
        country: _centre(
            [city.position for city in cities], [max(city.population, 1) for city in cities]
        )
        for country, cities in by_country.items()
    }


@cache
def city_positions() -> NDArray[np.float64]:
    """The latitude and longitude of each city of 15,000 or more."""
    return np.array([city.position for city in _cities()])


def country_at(position: Position) -> str:
    """The country of the nearest city."""
    (lat, lon), (lats, lons) = np.radians(position), np.radians(city_positions()).T
    nearness = np.sin(lat) * np.sin(lats) + np.cos(lat) * np.cos(lats) * np.cos(lon - lons)
    return _cities()[int(nearness.argmax())].country


def country_code(name: str) -> str | None:
    """The two-letter code for a country's three-letter code or English name."""
    return _country_codes().get(_unaccented(name))


def city_position(country: str, region: str, name: str) -> Position | None:
    """Where a city of 15,000 or more is, unless the country has several of that name.

    Args:
        country: Its two-letter code.
        region: An ISO 3166-2 code such as `US-OR`, or empty. It tells namesakes apart in the
            United States, where GeoNames uses the same codes.
        name: In any letter case, with or without accents.
    """
    cities = _cities_by_name().get((country, _unaccented(name)), [])
    if country == "US" and region:
        cities = [city for city in cities if city.region == region.upper().removeprefix("US-")]
    return cities[0].position if len(cities) == 1 else None


@cache
def _airports() -> dict[str, Position]:
    import airportsdata

    return {code: (each["lat"], each["lon"]) for code, each in airportsdata.load("IATA").items()}


@cache
def _metros() -> dict[str, Position]:
    import airportsdata

    return {
        code: _centre([(each["lat"], each["lon"]) for each in metro["airports"].values()])
        for code, metro in airportsdata.load_iata_macs().items()
    }


@cache
def _country_codes() -> dict[str, str]:
    return {
        _unaccented(name): code
        for code, country in known_countries().items()
        for name in (country["iso3"], country["name"], country["name"].removeprefix("The "))
    }


@cache
def _cities() -> list[_CityRecord]:
    return [
        _CityRecord(name, country, region, population, (lat, lon))
        for name, country, region, population, lat, lon in zip(
            *geonames_table("cities"), strict=True
        )
    ]


@cache
def _cities_by_name() -> Mapping[tuple[str, str], list[_CityRecord]]:
    named = defaultdict(list)
    for city in _cities():
        named[city.country, _unaccented(city.name)].append(city)
    return named


def _unaccented(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.casefold())))


def _centre(positions: Sequence[Position], weights: Sequence[int] | None = None) -> Position:
    """The mean on the sphere, which is right for countries that straddle the date line too."""
    lat, lon = np.radians(positions).T
    points = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    x, y, z = np.average(points, axis=1, weights=weights)
    centre = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).round(3)
    return float(centre[0]), float(centre[1])


def airport_city(code: str) -> str | None:
    """The city that an IATA airport or metro code stands for, in any letter case."""
    if not (found := _airport_cities().get(code.upper())):
        return None
    country, city, name = found
    # The city on record may be a suburb: Vancouver International Airport lies in Richmond.
    served = name.removesuffix(" International Airport")
    return served if city not in served and city_position(country, "", served) else city or None


@cache
def _airport_cities() -> dict[str, tuple[str, str, str]]:
    """By code: the country, the city, and the airport's or metro's name."""
    import airportsdata

    airports = airportsdata.load("IATA").items()
    found = {code: (each["country"], each["city"], each["name"]) for code, each in airports}
    for code, metro in airportsdata.load_iata_macs().items():
        whole = metro["country"], metro["name"], metro["name"]
        found.update(dict.fromkeys([code, *metro["airports"]], whole))
    return found
