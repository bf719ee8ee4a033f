"""A capacity as the site file spells it: client weight, a share of the load, or a bit rate."""

import math
import re
from dataclasses import dataclass
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from anypro_nornir.core.values import AS_TEXT

_BITS = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_NUMBER = r"([0-9]+(?:\.[0-9]+)?|\.[0-9]+)"


@dataclass(frozen=True)
class Portion:
    """A capacity that is a part of all the load: `25%`, or `10Gbps` of the site's `traffic`.

    Attributes:
        size: Percent, or bits a second.
    """

    text: str
    size: float

    def __str__(self) -> str:
        return self.text

    @property
    def is_rate(self) -> bool:
        """Whether it is a bit rate."""
        return not self.text.endswith("%")

    def times(self, factor: float) -> str:
        """So many times this portion, in its own unit."""
        unit = self.text.lstrip("0123456789.")
        return f"{factor * float(self.text.removesuffix(unit)):.4g}{unit}"


def parse_bit_rate(value: object) -> float:
    """Bits a second in `40Gbps`, `2.5 Gbit/s` or `100G`. A capital B means bytes, so is refused."""
    found = re.fullmatch(rf"{_NUMBER} ?([kKmMgGtT]?)(bps|bit/s|b/s|bit|)", str(value).strip())
    if not found or not (found[2] or found[3]):
        raise ValueError(f"{value!r} is not a bit rate such as 500Mbps or 40Gbps")
    return float(found[1]) * _BITS[found[2].lower()]


def _parse_traffic(value: object) -> float:
    if not (rate := parse_bit_rate(value)):
        raise ValueError("it is what all clients send together, so it cannot be 0")
    return rate


def _parse_capacity(value: object) -> float | Portion:
    text = str(value).strip()
    if found := re.fullmatch(f"{_NUMBER} ?%", text):
        if float(found[1]) > 100:
            raise ValueError(f"{text} is more than all of the load")
        return Portion(text, float(found[1]))
    try:
        if text[-1:].isalpha():
            return Portion(text, parse_bit_rate(text))
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise ValueError(
        f"{value!r} is not a client weight from 0, a share such as 25%, "
        "or a bit rate such as 10Gbps"
    )


Capacity = Annotated[
    float | Portion,
    PlainValidator(_parse_capacity),
    PlainSerializer(lambda given: given.text if isinstance(given, Portion) else given),
    WithJsonSchema({"type": ["number", "string"], "minimum": 0}),
]
BitRate = Annotated[
    float, PlainValidator(_parse_traffic), PlainSerializer(lambda rate: f"{rate:.0f}bps"), AS_TEXT
]
