"""The operational commands that a platform provides, and readers that several share."""

import json
import re
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any, NoReturn

from anypro_nornir.core.errors import Unfinished
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.names import read_asn, read_network
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.values import Advertised, Query

# IOS says "Session state" for a neighbor that may have several sessions.
_STATE = re.compile(
    r"^\s*(?:(?:BGP|Session) state(?: =| is|:)|Type: \w+\s+State:)\s+(\w+)", re.MULTILINE
)
_COMPLAINT = re.compile(
    r"^\s*(%|error:|syntax error|unknown command|command authorization failed|permission denied)",
    re.MULTILINE | re.IGNORECASE,
)
# The status takes three columns or more. Its letters may touch the network, as in `*>efd00::/8`.
_ROW = re.compile(r"^[ *>|&a-zA-Z]{3,8}?([0-9a-fA-F]*[.:][0-9a-fA-F.:]+)(/\d+)?(?:\s|$)")


class Show(ABC):
    """How to ask a router about one neighbor.

    Attributes:
        may_hide_paths: No release is known for certain to show our prepends in `advertised`.
    """

    may_hide_paths = False

    def refresh(self, peering: Peering) -> tuple[str, ...]:
        """The commands that send the neighbor its routes again, where a commit does not."""
        return ()

    @abstractmethod
    def established(self, peering: Peering) -> Query[bool]:
        """Asks whether the session is up."""

    @abstractmethod
    def advertised(self, peering: Peering, prefix: Prefix) -> Query[Advertised]:
        """Asks what the neighbor is sent."""

    def communities(
        self, peering: Peering, prefix: Prefix, ours: Collection[str]
    ) -> Query[frozenset[str] | None] | None:
        """Asks for an advertised route's communities, where `advertised` does not show them.

        It is asked only where actions are in use. `ours` are those that we add now, if any.
        """
        return None

    def carries(self, peering: Peering, prefix: Prefix) -> Query[bool]:
        """Asks whether the neighbor is sent a prefix, and about no other: it may have a million."""
        query = self.advertised(peering, prefix)
        return Query(query.command, lambda output: query.parse(output).present)


def bgp_table(peering: Peering) -> str:
    """A neighbor's table, as FRR, NX-OS and IOS-XR name it."""
    return f"bgp{peering.in_vrf} ipv{peering.version} unicast"


def neighbor_command(peering: Peering) -> str:
    """The command that shows a neighbor on those platforms."""
    return f"show {bgp_table(peering)} neighbors {peering.address}"


def unreadable(output: str) -> NoReturn:
    """Give up on an answer: guessing could take a refused command for an absent route."""
    first = next((line.strip() for line in output.splitlines() if line.strip(" ^")), "nothing")
    raise Unfinished(f"cannot read the router's answer: {first[:120]!r}")


def accepted(output: str) -> str:
    """The output of a command, unless it is a complaint."""
    if complaint := _COMPLAINT.search(output):
        unreadable(output[complaint.start() :])
    return output


def is_established(output: str) -> bool:
    """Read a neighbor's state from its details."""
    state = _STATE.search(output)
    return state[1] == "Established" if state else unreadable(output)


def json_object(output: str) -> dict[str, Any]:
    """The JSON object in an answer."""
    try:
        return dict(json.loads(output[output.index("{") : output.rindex("}") + 1]))
    except ValueError:
        unreadable(output)


def as_path(text: str) -> tuple[int, ...]:
    """The ASNs in a printed path, less its origin code and what follows, such as an aggregator."""
    text = re.split(r"[A-Za-z?]", text, maxsplit=1)[0]
    return tuple(asn for word in re.findall(r"\d+(?:\.\d+)?", text) if (asn := read_asn(word)))


def listed(output: str, prefix: Prefix) -> Advertised:
    """Look for a prefix in a Cisco table of advertised routes, whose paths are pre-policy."""
    rows = (_ROW.match(line) for line in accepted(output).splitlines())
    return Advertised(
        any(read_network(row[1] + (row[2] or _classful(row[1]))) == prefix for row in rows if row)
    )


def filtered_table(command: str, prefix: Prefix, pattern: str = "") -> Query[bool]:
    """Asks for only the rows of a table of routes that hold a prefix's address."""
    return Query(
        f"{command} | include {pattern or prefix.network_address}",
        lambda output: listed(output, prefix).present,
    )


def word_filtered(command: str, prefix: Prefix) -> Query[bool]:
    """The same, for a table in which a prefix always stands alone and whole."""
    return Query(
        f"{command} | include {prefix}", lambda output: str(prefix) in accepted(output).split()
    )


def _classful(address: str) -> str:
    """IOS leaves out a length that is the network's class."""
    first = address.split(".")[0]
    if not first.isdigit():
        return ""
    return "/8" if int(first) < 128 else "/16" if int(first) < 192 else "/24"
