"""The formats of servers' own logs, and what any format makes of a line."""

from __future__ import annotations

import re
from typing import NamedTuple

from .blocks import ADDRESS
from .stamps import STAMP


class Request(NamedTuple):
    """What a line says. Text that it does not have is empty.

    Attributes:
        number: How many requests, or flows, it stands for.
        size: Their bytes, where those are the weight.
    """

    source: str
    time: str = ""
    destination: str = ""
    exporter: str = ""
    interface: str = ""
    number: float = 1
    size: float = 0


class LogFormat:
    """A way to read the lines of one file.

    Attributes:
        flows: Its lines are flows, to whatever destination.
        sized: Its lines are weighed by their bytes.
        totals: Without times, it is a summary that was written at once.
        fields: The names of its columns, squeezed; the address's comes first.
    """

    name = ""
    flows = sized = totals = False
    fields: tuple[str, ...] = ()

    def parse(self, line: str) -> Request | None:
        """`None` for a line that belongs here but is no request. Raises `ValueError`."""
        raise NotImplementedError


class _Pattern(LogFormat):
    def __init__(self, name: str, request: str, chatter: str = "(?!)") -> None:
        self.name, self.totals = name, "<number>" in request
        self._request, self._chatter = re.compile(request), re.compile(chatter)

    def parse(self, line: str) -> Request | None:
        if not (found := self._request.search(line)):
            if self._chatter.search(line):
                return None
            raise ValueError
        parts = found.groupdict("")
        return Request(
            parts["source"],
            self._time(line, parts.get("time", "")),
            parts.get("destination", ""),
            number=int(parts.get("number", 1)),
        )

    def _time(self, line: str, own: str) -> str:
        """The server's own, unless only the one that syslog put before it has a zone."""
        if own and _ZONED.search(own):
            return own
        leading = _LEADING_TIME.match(line)
        return leading[1] if leading and (not own or _ZONED.search(leading[1])) else own


_LEADING_TIME = re.compile(rf"(?:<\d+>(?:1 )?)?\[?({STAMP}|\d{{10}})[\] ]")
_ZONED = re.compile(r"(?:Z|[+-]\d\d:?\d\d)$")
_SOURCE = f"(?P<source>{ADDRESS})"
_DESTINATION = f"(?P<destination>{ADDRESS})"
# What follows the request: the status, the size, and any fields whose quotes are all closed.
WEB_ENDING = r' [0-9].. (?:.*"(?<! ")$|.*"(?<! ") [^"\n]*$|[^"\n]+$)'
_UNBOUND_CHATTER = (
    rf"unbound[^ ]* (?:\[\d+:\w+\] )?(?:(?!info|query)\w+: |info: (?!{ADDRESS}|\d+\.))"
)
_UNBOUND_QUERY = rf"{_SOURCE}(?:@\d+)? \S+ \S+ (?:IN|CH|HS|ANY|NONE|CLASS\d+)"
_UNBOUND_REPLY = rf"(?:info|reply): {_UNBOUND_QUERY} \w+ [\d.]+ \d \d+"
_DNSTAP_CHATTER = r"^[\w:. -]+ [ACRFSTU][QR] .* \d+b "


def _dnstap(kind: str) -> str:
    """As `dnstap -q`, `dnstap-ldns` and BIND's `dnstap-read` print it."""
    with_ports = rf"(?::\d+ (?:->|<-) {_DESTINATION}:\d+)?"
    return rf"^(?P<time>{STAMP}) [AC]{kind} {_SOURCE}{with_ports} \w+ \d+b \S"


WEB = _Pattern(
    "nginx or Apache",
    rf'(?:^|\s){_SOURCE} \S+ \S+ \[(?P<time>[^\]]+)\] "[^"\\]*(?:\\.[^"\\]*)*"{WEB_ENDING}',
)
# Of two that explain as many lines, the earlier is taken: queries, and only then replies.
SERVER_LOGS = (
    WEB,
    _Pattern(
        "HAProxy",
        rf"(?:^|\s)(?:Connect from )?{_SOURCE}:\d+ (?:to {_DESTINATION}:\d+ \(\S+\)$|"
        r"\[(?P<time>[^\]]+)\] (?:\S+: \w|\S+ \S+ .* \d+/\d+/\d+/\d+/\+?\d+ \d+/\d+"
        r'(?: \{.*\})?(?: "[^"]*".*)?$))',
        r"haproxy\[\d+\]: (?:\[?[A-Z]|backend )|^\[(?:NOTICE|WARNING|ALERT)\]|^(?:Proxy|Server) ",
    ),
    _Pattern(
        "BIND",
        rf"client (?:@\w+ )?{_SOURCE}#\d+.*?: query: \S+ \S+ \S+ [+-]\S*"
        rf"(?: \({_DESTINATION}(?:%\w+)?\)|$)",
        r"(?:named\[\d+\]|^\S+ \S+ (?!queries)[a-z-]+): (?!client |queries: )"
        r"|client .*#\d+.*\): (?:view \S+ )?(?:query [(f']|(?!view|query)\w+ )",
    ),
    _Pattern(
        "Unbound", rf"(?:info|query): {_UNBOUND_QUERY}$", f"{_UNBOUND_CHATTER}|{_UNBOUND_REPLY}"
    ),
    _Pattern("Unbound", _UNBOUND_REPLY, _UNBOUND_CHATTER),
    _Pattern(
        "Knot",
        rf"(?:QUERY, \w+, qname \S+ qtype \S+|request packet arrived) from {_SOURCE}[@#]\d+"
        rf"(?: to {_DESTINATION}#\d+)?",
        r"(?:^\S+ (?:debug|info|notice|warning|error)|(?:knotd?|kresd)\[\d+\]): "
        r"(?!.*(?:QUERY, |arrived from))|arrived internally",
    ),
    _Pattern("dnstap", _dnstap("Q"), _DNSTAP_CHATTER),
    _Pattern("dnstap", _dnstap("R"), _DNSTAP_CHATTER),
    _Pattern("uniq -c", rf"^\s*(?P<number>\d{{1,15}})\s+{_SOURCE}(?:/\d+)?\s*$"),
)
