"""The site file's `measure: {icmp: ...}` section."""

import re
from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from anypro_nornir.core.values import (
    AS_TEXT,
    Argv,
    Duration,
    Frozen,
    Host,
    Name,
    Network,
    OneOrMore,
    Prefix,
    SitePath,
    one_word,
)

# The hard cap, in probes a second from all hosts together. No key raises it.
RATE_CEILING = 200_000
LONGEST_CONTACT = 100
_NETWORK: TypeAdapter[Prefix] = TypeAdapter(Network)


def _parse_mac(value: object) -> str:
    digits = re.sub("[:.-]", "", value.strip().lower()) if isinstance(value, str) else ""
    if not re.fullmatch("[0-9a-f]{12}", digits):
        raise ValueError(f'{value!r} is not a MAC address; quote it, like "00:00:5e:00:53:01"')
    return ":".join(re.findall("..", digits))


def _parse_range(value: object) -> Prefix | Literal["internet"]:
    if value == "internet":
        return "internet"
    if "/" not in str(value):
        raise ValueError(f"{value!r} is neither `internet` nor a prefix such as 198.51.100.0/24")
    return _NETWORK.validate_python(value)


def _check_contact(url: str) -> str:
    if not re.fullmatch("(https?://|mailto:)[!-~]+", url) or len(url) > LONGEST_CONTACT:
        raise ValueError(
            f"{url!r} is not an http, https or mailto URL of at most {LONGEST_CONTACT} characters"
        )
    return url


Mac = Annotated[str, PlainValidator(_parse_mac), AS_TEXT]
AllowedRange = Annotated[
    Prefix | Literal["internet"], PlainValidator(_parse_range), PlainSerializer(str), AS_TEXT
]


class Arrival(Frozen):
    """How a probe host knows that a reply came in by one ingress.

    All that is given must match, and `{}` matches everything. A list gives alternatives. The more
    specific of two matches wins, and any other overlap is refused.

    Attributes:
        interface: The device that has the address on which the reply arrives: a port, VLAN, bond,
            bridge or tunnel.
        mac: The MAC address of the neighbor that hands it over.
        dscp: The mark, from 1 to 63, that the router puts on it.
    """

    interface: Name | None = None
    mac: Mac | None = None
    dscp: int | None = Field(default=None, ge=1, le=63, strict=True)

    @property
    def conditions(self) -> dict[str, str | int]:
        """What is given."""
        return self.model_dump(exclude_none=True)

    def is_confusable_with(self, other: "Arrival") -> bool:
        """Whether one reply could match both, while neither is a special case of the other."""
        mine, theirs = self.conditions, other.conditions
        if any(mine[key] != theirs[key] for key in mine.keys() & theirs.keys()):
            return False
        return not (mine.keys() < theirs.keys() or theirs.keys() < mine.keys())


class ProbeHost(Frozen):
    """A Linux host that sends probes and hears the replies of some ingresses.

    Attributes:
        host: A host of the inventory.
        python: The interpreter there, or a command line that ends in it, such as `[ip, vrf, exec,
            inet, python3]`.
        sudo: Whether to start it with `sudo -n`.
        ingresses: How it recognises each ingress that it hears, by the ingress's name.
    """

    host: Name
    python: Annotated[Argv, BeforeValidator(one_word)] = ("python3",)
    sudo: bool = False
    ingresses: dict[Name, Annotated[OneOrMore[Arrival], Field(min_length=1)]] = Field(min_length=1)

    @property
    def arrivals(self) -> list[tuple[str, Arrival]]:
        """Each ingress with each of its arrivals, the most specific first."""
        pairs = [(name, each) for name, arrivals in self.ingresses.items() for each in arrivals]
        return sorted(pairs, key=lambda pair: -len(pair[1].conditions))

    @model_validator(mode="after")
    def _ingresses_differ(self) -> Self:
        for name, arrival in self.arrivals:
            for other_name, other in self.arrivals:
                if name != other_name and arrival.is_confusable_with(other):
                    raise ValueError(
                        f"{self.host} cannot tell {name} from {other_name}; "
                        "give them a different interface, mac or dscp"
                    )
        return self


class Icmp(Frozen):
    """The built-in prober.

    Attributes:
        sources: One spare address in each prefix that is to be measured.
        allow: The prefixes that may be probed; `internet` stands for every public address. A
            private or reserved block is probed only if an entry lies inside it.
        opt_out: A file of addresses and prefixes that are never probed, one on each line. It is
            read before every round.
        contact: An `http`, `https` or `mailto` URL of up to 100 characters, which every probe
            carries.
        rate: Probes a second, from all hosts together. It is at most 200,000.
        wait: How long to listen after the last probe of a pass, at most `60s`.
        pcap: A folder that gets a capture of the first 200,000 replies of each host and round.
        nornir: The Nornir configuration whose inventory has the probe hosts; by default that of
            `announce`.
        hosts: The probe hosts. Each transit ingress must be named by at least one.
    """

    sources: OneOrMore[Host] = ()
    allow: OneOrMore[AllowedRange] = ()
    opt_out: SitePath | None = None
    contact: Annotated[str, AfterValidator(_check_contact)] | None = None
    rate: int = Field(default=5000, ge=1, le=RATE_CEILING, strict=True)
    wait: Duration = 3.0
    pcap: SitePath | None = None
    nornir: SitePath | None = None
    hosts: tuple[ProbeHost, ...] = ()

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        for name, times in Counter(each.host for each in self.hosts).items():
            if times > 1:
                raise ValueError(f"probe host {name} is listed twice")
        if not 0 < self.wait <= 60:
            raise ValueError("`wait` is above 0 and at most 60s")
        return self
