"""Times as logs write them."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone, tzinfo

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATES = (
    r"(?P<year>\d{4})[-/](?P<month>\d\d)[-/](?P<day>\d\d)[T ]",
    r"(?P<day>\d\d?)[-/ ](?P<month>[A-Za-z]{3})[-/ ](?P<year>\d{4})[: ]",
    r"(?P<day>\d\d)\.(?P<month>\d\d)\.(?P<year>\d{4}) ",
    r"(?P<month>[A-Za-z]{3}) +(?P<day>\d\d?) ",
    "",
)
_CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
_ZONE = r"(?: ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)(?: [A-Z]{3,5})?)?"
_SHAPES = [re.compile(date + _CLOCK + _ZONE) for date in _DATES]
STAMP = re.sub(r"\?P<\w+>", "?:", f"(?:{'|'.join(_DATES)}){_CLOCK}{_ZONE}")

# Zero, in any spelling, is how an exporter says that it does not know.
_EARLIEST = 1e8
_LATEST = 1e11
_MOST_REMEMBERED = 50_000


class StampReader:
    """Turns one file's times into seconds since the epoch.

    Attributes:
        guessed_zone: A time had no zone.
        guessed_day: A time had no date.
    """

    def __init__(self, zone: tzinfo | None, modified: float) -> None:
        """What a time leaves out is taken from `zone`, else the host's, and from `modified`."""
        self._zone, self._modified = zone, modified
        self._moments: dict[str, float] = {}
        self._minutes: dict[tuple[str, str | None], float] = {}
        self.guessed_zone = self.guessed_day = False

    def moment(self, text: str) -> float:
        """Raises `ValueError` for what is no time."""
        moment = self._moments.get(text)
        if moment is None:
            if len(self._moments) > _MOST_REMEMBERED:
                self._moments.clear()
                self._minutes.clear()
            moment = self._parse(text.strip("[] "))
            if not _EARLIEST < moment < _LATEST:
                raise ValueError
            self._moments[text] = moment
        return moment

    def _parse(self, text: str) -> float:
        for shape in _SHAPES:
            if found := shape.fullmatch(text):
                key = text[: found.end("minute")], found["zone"]
                if key not in self._minutes:
                    self._minutes[key] = self._minute(found.groupdict())
                return self._minutes[key] + float((found["second"] or "0").replace(",", "."))
        number = float(text)
        for per_second in (1, 1e3, 1e6):
            if number / per_second < _LATEST:
                return number / per_second
        return number / 1e9

    def _minute(self, parts: dict[str, str]) -> float:
        zone = _offset(parts["zone"]) if parts["zone"] else self._zone
        self.guessed_zone |= not parts["zone"]
        # No line is from after the last write, but a copy's zone may be wrong by a day.
        slack = 86400 if "day" in parts else 300
        latest = datetime.fromtimestamp(self._modified + slack, zone)
        clock = latest.replace(
            hour=int(parts["hour"]), minute=int(parts["minute"]), second=0, microsecond=0
        )
        if "day" not in parts:
            self.guessed_day = True
            return (clock if clock <= latest else clock - timedelta(days=1)).timestamp()
        name, day = parts["month"].lower(), int(parts["day"])
        month = int(name) if name.isdigit() else _MONTHS.index(name) + 1
        year = int(parts.get("year") or latest.year - ((month, day) > (latest.month, latest.day)))
        return clock.replace(year=year, month=month, day=day).timestamp()


def _offset(zone: str) -> tzinfo:
    if zone[0] not in "+-":
        return timezone.utc
    digits = zone[1:].replace(":", "")
    offset = timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
    return timezone(-offset if zone[0] == "-" else offset)
