"""Formats whose fields have names: JSON with an object a line, and tables."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

from .blocks import block_of
from .lines import LogFormat, Request

# Each is squeezed, and the best comes first.
_FLOW_SOURCES = "srcaddr sa ipsrc srcip srchost sourceip sourceipv4address"
_NAMES = {
    "source": "remoteaddr remoteip clientip clientaddr clientaddress queryaddress queryip cip "
    f"{_FLOW_SOURCES} remotehost clienthost ip ipaddress ipaddr address addr client remote",
    "destination": "dstaddr da ipdst dstip dsthost destip destinationip destinationipv4address "
    "serveraddr serverip responseaddress responseip",
    "exporter": "sampleraddress peeripsrc peersrcip ra routerip router exporter",
    "interface": "inif ifacein iniface in input inputsnmp ifindex",
    "number": "requests queries hits count",
    "size": "bytes ibyt inbytes octets traffic bps weight packets ipkt",
    "sampling": "samplingrate",
    "kind": "type operation",
    # A flow's end is when its last packet came in at that interface.
    "time": "timeflowendns timeflowend te lastseen timestampend timereceivedns timereceived "
    "timestamparrival querytime responsetime timeiso8601 timelocal timestamp timestamprfc3339ns "
    "msec datetime time ts firstseen timestampstart timeflowstartns timeflowstart stampinserted "
    "startutc eventtime date",
}
# nfdump's summary, and pmacct's markers.
_NO_ROW = re.compile(r"\s*#|[\s,;|]*$|Summary|flows,bytes,|No match|--(?:START|END)|sep=.$")
_NFDUMP_TOTALS = re.compile(r"\d+(?:,\d+){5}")
_NO_TIME = re.compile(r"0*$|0000-|19(?:69|70)-")
_THOUSANDS = re.compile(r"\d{1,3}(?:([,'’\s])\d{3})(?:\1\d{3})*(?:\.\d+)?")
_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES = 50


@lru_cache(1024)
def squeeze(name: str) -> str:
    """A name without its letter case and punctuation: `SrcAddr` is `src_addr`."""
    return "".join(filter(str.isalnum, name.casefold()))


class _NamedFields(LogFormat):
    """Finds the fields that matter among a file's names."""

    def __init__(self, names: Sequence[str], column: str) -> None:
        known = {**_NAMES, "source": squeeze(column)} if column else _NAMES
        found = {
            role: [name for name in spellings.split() if name in names]
            for role, spellings in known.items()
        }
        if not found["source"]:
            raise ValueError
        self._times = found["time"]
        self._keys = {role: present[0] for role, present in found.items() if present}
        self.fields = (self._keys["source"], *names)
        self.flows = self.fields[0] in _FLOW_SOURCES.split() and "destination" in self._keys
        # A request's bytes are not its weight, but those of a flow or of a total are.
        self.totals = not self._times
        self.sized = "size" in self._keys and (self.flows or self.totals)

    def _request(self, record: dict[str, Any]) -> Request:
        keys = self._keys

        def text(role: str) -> str:
            value = record.get(keys.get(role, ""))
            return "" if value is None else str(value).strip()

        size = 0.0
        if self.sized:
            size = self._amount(text("size")) * (self._amount(text("sampling") or "1") or 1)
        number = self._amount(text("number")) if "number" in keys else 1
        destination = text("destination")
        if self.flows and not destination:
            raise ValueError
        way = (text("exporter"), text("interface").removesuffix(".0")) if self.flows else ("", "")
        return Request(text("source"), self._time(record), destination, *way, number, size)

    def _time(self, record: dict[str, Any]) -> str:
        for key in self._times:
            time = str(record.get(key) or "").strip()
            if not _NO_TIME.match(time):
                apart = key == "time" and "date" in record and len(time) <= len("00:00:00.000")
                return f"{record['date']} {time}" if apart else time
        return ""

    def _amount(self, text: str) -> float:
        amount = float(re.sub(r"[^\d.]", "", text) if _THOUSANDS.fullmatch(text) else text)
        if not 0 <= amount < 1e30:
            raise ValueError
        return amount


class _JsonLines(_NamedFields):
    name = "JSON"

    def __init__(self, lines: Sequence[str], column: str) -> None:
        records = []
        for line in lines:
            with suppress(ValueError):
                records.append(_flattened(line))
        super().__init__(list({name: None for each in records for name in each}), column)
        self._kind = ""
        if self.fields[0] in ("queryaddress", "queryip"):
            kinds = {str(each.get(self._keys.get("kind", ""))) for each in records}
            self._kind = "QUERY" if {"AUTH_QUERY", "CLIENT_QUERY"} & kinds else "RESPONSE"

    def parse(self, line: str) -> Request | None:
        record = _flattened(line)
        if record.get("eventtype") in ("purge_init", "purge_close"):
            return None
        if self._kind and "kind" in self._keys:
            # dnstap also holds the replies, and the server's own queries to others.
            who, _, what = str(record.get(self._keys["kind"])).partition("_")
            if what and (who not in ("AUTH", "CLIENT") or what != self._kind):
                return None
        return self._request(record)


def _flattened(line: str) -> dict[str, Any]:
    """An object's values at any depth, by their own keys and by their whole paths."""
    try:
        pending = [("", json.loads(line[line.index("{") :]))]
    except RecursionError:
        raise ValueError from None
    flat: dict[str, Any] = {}
    for path, values in pending:
        for key, value in values.items():
            name = squeeze(key)
            if not isinstance(value, dict):
                flat[path + name] = value
                # A request's headers are the client's to choose. dnstap's inner `type` tells more.
                if name not in flat or name == "type":
                    flat[name] = value
            elif name != "headers":
                pending.append((path + name, value))
    return flat


class _Delimited(_NamedFields):
    name = "table"

    def __init__(self, names: Sequence[str], column: str, delimiter: str, above: list[str]) -> None:
        super().__init__(names, column)
        self._names, self._delimiter, self._above = names, delimiter, set(above)

    def parse(self, line: str) -> Request | None:
        if line in self._above or _NO_ROW.match(line):
            return None
        cells = _cells(line, self._delimiter)
        if len(cells) < len(self._names) or any(cells[len(self._names) :]):
            if self.flows and _NFDUMP_TOTALS.fullmatch(line):
                return None
            raise ValueError
        return self._request(dict(zip(self._names, cells)))

    def _amount(self, text: str) -> float:
        if self._delimiter == ";":
            # Where semicolons part the cells, 1.234 and 1,234 may each be a thousand or one.
            if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
                raise ValueError
            if re.fullmatch(r"\d{1,3}(?:\.\d{3})+(?:,\d+)?|\d+,\d+", text):
                text = text.replace(".", "").replace(",", ".")
        return super()._amount(text)


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            raise ValueError from None
    while len(cells) > 1 and not cells[-1] and delimiter == " ":
        cells.pop()
    return cells


def record_formats(lines: list[str], sample: list[str], column: str) -> Iterator[LogFormat]:
    """Each way in which a file may have named fields.

    Args:
        lines: Its first lines.
        sample: Some of them.
        column: The address's name, or its position from 1 in a table without a header.
    """
    with suppress(ValueError):
        yield _JsonLines(sample, column)
    for delimiter in _DELIMITERS:
        for row, line in enumerate(lines[:_MOST_TITLE_LINES]):
            with suppress(ValueError):
                cells = _cells(re.sub(r"^#\s*(Fields:)?", "", line), delimiter)
                if any(map(_is_address, cells)):
                    if not line.startswith("#") and (names := _unheaded(cells, column)):
                        yield _Delimited(names, "", delimiter, [])
                    continue
                while cells and not cells[-1].strip():
                    cells.pop()
                if not line.lstrip().startswith("{"):
                    yield _Delimited([*map(squeeze, cells)], column, delimiter, lines[: row + 1])


def _unheaded(cells: list[str], column: str) -> list[str]:
    """A list of addresses, perhaps with counts; or any table, given the address's position."""
    if column.isdigit():
        return ["ip" if position == int(column) else "" for position in range(1, len(cells) + 1)]
    return [] if column else {1: ["ip"], 2: ["client", "count"]}.get(len(cells), [])


def _is_address(cell: str) -> bool:
    try:
        block_of(cell)
    except ValueError:
        return False
    return True
