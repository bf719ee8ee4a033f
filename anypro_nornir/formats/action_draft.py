"""Drafts a site file's `transits` block from the catalogue."""

import json
from collections.abc import Iterator
from typing import Any

from anypro_nornir.core.catalogue import CATALOGUE, READ_ON, Offer, Region
from anypro_nornir.core.regions import known_countries
from anypro_nornir.core.site import Pop, Site
from anypro_nornir.formats.places import country_at

_REGIONS: dict[str, Region] = {
    "EU": "europe",
    "NA": "north-america",
    "AS": "asia-pacific",
    "OC": "asia-pacific",
}
# Transits disagree on the Middle East, which lies west of this, and on Russia east of it.
_EUROPE_ENDS = 63.0


class ActionDraft:
    """What the catalogue has for a site's transits."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._pops: dict[int | None, dict[str, Region | None]] = {}
        regions = {name: _region(pop) for name, pop in site.pops.items()}
        for ingress in site.transits:
            self._pops.setdefault(ingress.transit_asn, {})[ingress.pop] = regions[ingress.pop]
        self._known = sorted(asn for asn in self._pops if asn and asn in CATALOGUE)

    def data(self) -> dict[str, Any]:
        """The block as plain data, with its sources and what it leaves out."""
        transits = {
            asn: {"actions": {n: a for _, each in self._sourced(asn) for n, a in each.items()}}
            for asn in self._known
        }
        sources = {asn: [*CATALOGUE[asn].offers] for asn in self._known}
        return {"transits": transits, "sources": sources, "read_on": READ_ON, "notes": self._notes}

    def text(self) -> str:
        """The block as YAML that can be appended to the site file."""
        lines = [
            "",  # The site file's last line may have no end.
            f"# A draft from published lists, which were read on {READ_ON}.",
            "# Check each value against your transit's current guide before you use it.",
            *(f"# {note}" for note in self._notes),
            "transits:" if self._known else "transits: {}",
        ]
        for asn in self._known:
            lines += [f"  {asn}:  # {CATALOGUE[asn].name}", "    actions:"]
            for source, actions in self._sourced(asn):
                lines.append(f"      # {source}")
                for name, action in actions.items():
                    keys = (f"{k}: {json.dumps(v, ensure_ascii=False)}" for k, v in action.items())
                    lines.append(f"      {name}: {{{', '.join(keys)}}}")
        return "\n".join(lines)

    def _sourced(self, asn: int) -> Iterator[tuple[str, dict[str, dict[str, Any]]]]:
        for source, offers in CATALOGUE[asn].offers.items():
            yield source, {o.name: action for o in offers if (action := self._action(asn, o))}

    def _action(self, asn: int, offer: Offer) -> dict[str, Any] | None:
        pops = [pop for pop, region in self._pops[asn].items() if region and region == offer.region]
        if offer.region and not pops:
            return None
        action = {"communities": offer.communities.split(), "effect": offer.effect, "pops": pops}
        return {key: value for key, value in action.items() if value}

    @property
    def _notes(self) -> list[str]:
        notes = []
        if self._site.providers:
            notes.append("The site file has a `transits` block already. Merge the two by hand.")
        if unnamed := [each.name for each in self._site.transits if not each.transit_asn]:
            notes.append(f"These ingresses have no `transit_asn`: {', '.join(unnamed)}.")
        if absent := sorted(asn for asn in self._pops if asn and asn not in CATALOGUE):
            networks = ", ".join(f"AS{asn}" for asn in absent)
            notes.append(f"The catalogue has nothing for {networks}. Ask them for their guides.")
        for asn in self._known:
            regions = {o.region for each in CATALOGUE[asn].offers.values() for o in each} - {None}
            outside = [pop for pop, region in self._pops[asn].items() if region not in regions]
            if regions and outside:
                notes.append(f"No regional action of AS{asn} is known for {', '.join(outside)}.")
        return notes


def _region(pop: Pop) -> Region | None:
    if pop.lat is None or pop.lon is None:
        return None
    continent = known_countries()[country_at((pop.lat, pop.lon))]["continentcode"]
    if continent == ("AS" if pop.lon < _EUROPE_ENDS else "EU"):
        return None
    return _REGIONS.get(continent)
