"""The small types that the site file is made of, and how people spell them."""

import re
from datetime import UTC, datetime
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from pathlib import Path
from typing import Annotated, Any, TypeVar
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)

from anypro_nornir.core.errors import nearest_hint

T = TypeVar("T")
Prefix = IPv4Network | IPv6Network
Address = IPv4Address | IPv6Address

# Upstreams filter long paths, and an ASN typed for a count must never get through.
COUNT_CEILING = 16
_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400}
_DURATION_PART = r"(\d+(?:\.\d+)?)\s*(ms|s|m|h|d)\s*"


class Frozen(BaseModel):
    """A section of the site file: immutable, and unknown keys are errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def parse_asn(value: object) -> int:
    """Read `64500`, `AS64500`, asdot `65000.10`, or a spreadsheet's `64500.0`."""
    found = re.fullmatch(r"(?:AS ?)?([0-9]{1,10})(?:\.([0-9]{1,5}))?", str(value).strip().upper())
    if found:
        high, low = int(found[1]), int(found[2] or 0)
        asn = (high << 16) + low if low else high
        if 0 < asn < 2**32 and low < 2**16:
            return asn
    raise ValueError(f"{value!r} is not an AS number")


def parse_count(value: object) -> int:
    """Accept a whole number of prepends. Nothing is rounded, wrapped or clamped."""
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise ValueError(f"a prepend count is a whole number, not {value!r}")
    count = int(value.__index__())
    if not 0 <= count <= COUNT_CEILING:
        raise ValueError(f"a prepend count is between 0 and {COUNT_CEILING}, not {count}")
    return count


def parse_duration(value: object) -> float:
    """Seconds in `90s`, `10m` or `1h30m`. Only zero may go without a unit."""
    text = str(value).strip().lower()
    if text == "0":
        return 0.0
    if not re.fullmatch(f"(?:{_DURATION_PART})+", text):
        raise ValueError(f"{value!r} is not a duration; write it with a unit, like 90s, 10m or 2h")
    return sum(float(size) * _SECONDS[unit] for size, unit in re.findall(_DURATION_PART, text))


def format_duration(seconds: float) -> str:
    """A duration as people say it: `45 s`, `12 min`, `3 h 20 min`."""
    if 0 < seconds < 1:
        return f"{seconds:.1g} s"
    if seconds < 90:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def iso_time(seconds: float) -> str:
    """A moment for a program: ISO 8601 in UTC, to the second."""
    return datetime.fromtimestamp(int(seconds), UTC).isoformat()


def format_time(seconds: float) -> str:
    """A moment for a person: `2026-12-24 18:00 UTC`."""
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M UTC")


def printable(text: str) -> str:
    """Somebody else's text, less whatever a terminal would act on."""
    return "".join(filter(str.isprintable, text))


def _parse_prefix(value: object) -> Prefix:
    if "/" not in str(value) or "%" in str(value):
        raise ValueError(f"{value!r} is not a prefix such as 198.51.100.0/24")
    return ip_network(str(value).strip())


def _parse_address(value: object) -> Address:
    # A zone may hold any text, and addresses end up in router commands.
    if "%" in str(value):
        raise ValueError(f"{value!r} has a zone; give the address alone")
    return ip_address(str(value).strip())


def _parse_name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f"a name is text, not {value!r}")
    name = str(value).strip()
    if not name or not name.isprintable():
        raise ValueError(f"{value!r} is not a name: it must be one line of printable text")
    return name


def _parse_country(value: object) -> str:
    code = str(value).strip().upper()
    if not re.fullmatch("[A-Z]{2}", code):
        raise ValueError(f"{value!r} is not a two-letter country code")
    return code


def _known_zone(name: str) -> str:
    if name not in (zones := available_timezones()):
        raise ValueError(f"{name!r} is not an IANA time zone{nearest_hint(name, zones)}")
    return name


def one_word(value: Any) -> Any:
    """Lets a command without arguments be written as text."""
    return [value] if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _from_site_folder(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", ".")) / path.expanduser()


def _argv(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError("commands run without a shell; write a list, like [./tool, --flag]")
    if isinstance(value, list | tuple):
        return [str(word).lower() if isinstance(word, int | float) else word for word in value]
    return value


AS_TEXT = WithJsonSchema({"type": "string"})
_TEXT_OR_NUMBER = WithJsonSchema({"type": ["string", "number"]})

Asn = Annotated[int, PlainValidator(parse_asn), _TEXT_OR_NUMBER]
Count = Annotated[int, Field(ge=0, le=COUNT_CEILING), BeforeValidator(parse_count)]
Duration = Annotated[float, PlainValidator(parse_duration), _TEXT_OR_NUMBER]
Network = Annotated[Prefix, PlainValidator(_parse_prefix), PlainSerializer(str), AS_TEXT]
Host = Annotated[Address, PlainValidator(_parse_address), PlainSerializer(str), AS_TEXT]
Name = Annotated[str, PlainValidator(_parse_name), _TEXT_OR_NUMBER]
Country = Annotated[str, PlainValidator(_parse_country), AS_TEXT]
ZoneName = Annotated[str, AfterValidator(_known_zone)]
SitePath = Annotated[Path, AfterValidator(_from_site_folder)]
Argv = Annotated[tuple[str, ...], Field(min_length=1), BeforeValidator(_argv)]
OneOrMore = Annotated[tuple[T, ...], BeforeValidator(_as_list)]
