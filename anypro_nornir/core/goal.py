"""The site file's sections on what to optimize for, and within which limits."""

from ipaddress import ip_network
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from anypro_nornir.core.addresses import within
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.regions import Regions, countries_in
from anypro_nornir.core.values import Asn, Country, Frozen, Name, Network, OneOrMore, parse_asn

# `match` is the share of weight at a desired PoP; `p90_rtt` is any percentile from 1 to 99.
Objective = Annotated[str, Field(pattern=r"^(match|mean_rtt|p[1-9][0-9]?_rtt)$")]


class Selector(Frozen):
    """Clients in any of these countries, regions, ASes or prefixes.

    Attributes:
        country: Two-letter country codes.
        region: Names from `regions`, or `africa`, `antarctica`, `asia`, `europe`, `north-america`,
            `oceania` or `south-america`. Russia is in Europe, and Turkey in Asia.
        asn: AS numbers.
        prefix: Prefixes.
    """

    country: OneOrMore[Country] = ()
    region: OneOrMore[Name] = ()
    asn: OneOrMore[Asn] = ()
    prefix: OneOrMore[Network] = ()

    @staticmethod
    def parse(text: str) -> "Selector":
        """Read a command line's `SG,AS7473,198.18.0.0/15,198.18.0.7`."""
        parts: dict[str, list[object]] = {"country": [], "asn": [], "prefix": []}
        for word in (word.strip() for word in text.split(",")):
            try:
                if len(word) == 2 and word.isascii() and word.isalpha():
                    parts["country"].append(word)
                elif ":" in word or word.count(".") > 1:
                    parts["prefix"].append(ip_network(word.partition("%")[0]))
                else:
                    parts["asn"].append(parse_asn(word))
            except ValueError:
                raise InputError(
                    f"{word!r} is not an address, a prefix, an AS number or a country code"
                ) from None
        return Selector.model_validate(parts)

    @property
    def label(self) -> str:
        """The selection as `parse` reads it, regions apart; empty if it names nothing."""
        networks = [*(f"AS{asn}" for asn in self.asn), *map(str, self.prefix)]
        return ",".join([*self.country, *self.region, *networks])

    def countries(self, regions: Regions) -> list[str]:
        """The countries that it names, and those of its regions. `regions` are the site's own."""
        inside = (code for region in self.region for code in countries_in(region, regions))
        return [*self.country, *inside]

    def mask(self, clients: Clients, regions: Regions | None = None) -> NDArray[np.bool_]:
        """Which clients are selected."""
        codes = np.array(self.countries(regions or {}), dtype="S2")
        chosen = np.isin(clients.country.view(">u2"), codes.view(">u2"))
        chosen |= np.isin(clients.asn, self.asn)
        for prefix in self.prefix:
            chosen |= within(clients.address, prefix)
        return chosen


class Rule(Selector):
    """Says where the clients in any of its countries, regions, ASes or prefixes should land.

    Attributes:
        to: The desired PoPs or ingresses.
    """

    to: OneOrMore[Name] = Field(min_length=1)

    @model_validator(mode="after")
    def _selects_somebody(self) -> Self:
        if not self.label:
            raise ValueError("a rule needs a country, region, asn or prefix")
        return self


class Desired(Frozen):
    """Where clients should land, unless the clients file says.

    Attributes:
        rules: The first rule that matches a client decides.
        slack_km: Without a matching rule, any PoP that is at most this much further away than the
            nearest will do.
    """

    rules: tuple[Rule, ...] = ()
    slack_km: float = Field(default=0, ge=0)


class Protection(Selector):
    """Limits what the clients in any of its countries, regions, ASes or prefixes may lose.

    Attributes:
        each: `country` or `asn`, to protect every one of them separately.
        max_loss: The most that they may lose: percentage points of `match` or, with an RTT
            objective, milliseconds of mean RTT.
        min_share: With `each`, groups with less than this share of all weight are exempt.
    """

    each: Literal["country", "asn"] | None = None
    max_loss: float = Field(ge=0)
    min_share: float = Field(default=0, ge=0, le=1)

    @model_validator(mode="after")
    def _names_a_group(self) -> Self:
        if bool(self.each) == bool(self.label):
            raise ValueError("give either `each`, or a country, region, asn or prefix")
        return self


class Limits(Frozen):
    """What a plan must respect, beside the capacities of PoPs and ingresses.

    Attributes:
        max_changes: The most ingresses that may differ from what is in force.
        max_cost_rise: The percentage by which the bill may grow. The bill is each ingress's load
            times its `price`; load that is known only by its PoP costs the mean there.
        max_rtt_loss: The percentage by which the mean RTT of all clients may grow. With 0, no plan
            may make them slower on average. It needs measurements that have RTTs.
        protect: Clients who must not lose much.
    """

    max_changes: int | None = Field(default=None, ge=0, strict=True)
    max_cost_rise: float | None = Field(default=None, ge=0)
    max_rtt_loss: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    protect: tuple[Protection, ...] = ()
