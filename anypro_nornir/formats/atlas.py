"""RIPE Atlas results. A DNS answer names the site that a probe reached; a ping only times it."""

import base64
import json
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv6Address
from typing import Any

import numpy as np

from anypro_nornir.core.addresses import pack
from anypro_nornir.core.sample import Sample
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Address
from anypro_nornir.formats.addresses import parse_address
from anypro_nornir.formats.catchment import landing_codes
from anypro_nornir.formats.dns_identity import IDENTITY_QUERIES, server_in_reply
from anypro_nornir.formats.source import Source

log = logging.getLogger(__name__)

_MOST_BAD_SHARE = 0.05
_NAMES_LISTED = 8


@dataclass(frozen=True)
class _ProbeResult:
    """What one probe heard from one target. A ping has no `server`."""

    probe: Address
    target: Address | None
    server: str
    rtt_ms: float


def is_atlas(start: bytes) -> bool:
    """Whether a file that begins so holds results, as a JSON list or one a line."""
    return bool(re.match(rb"(\xef\xbb\xbf)?\s*[\[{]", start)) and b'"prb_id"' in start


def read_atlas(source: Source, site: Site, target: str | None) -> Sample:
    """Where each probe landed, with its best ping or else the time that its query took.

    Args:
        source: The results of any number of measurements.
        site: Its ingresses' `aliases` give the servers' names.
        target: The address that was measured, if there are several and none is in a live prefix.
    """
    replies = [each for each in _replies(source) if each.probe.version == site.version]
    replies = _to_one_target(source, site, replies, target)
    pings: dict[Address, list[float]] = defaultdict(list)
    for each in (each for each in replies if not each.server):
        pings[each.probe].append(each.rtt_ms)
    if not (answers := [each for each in replies if each.server]):
        raise source.error(
            "a ping does not say which PoP answered; put the results of a CHAOS or NSID query to "
            "the same address in the same file, and they will take the pings' RTTs"
            if pings
            else f"no IPv{site.version} result has a hostname.bind, id.server or NSID answer"
        )
    codes = {name.lower(): code for name, code in landing_codes(site).items()}
    landings = {name: _landing(codes, name) for name in {each.server for each in answers}}
    known = [each for each in answers if landings[each.server] is not None]
    if unknown := Counter(each.server for each in answers if landings[each.server] is None):
        listed = ", ".join(f"{name[:60]!r}" for name, _ in unknown.most_common(_NAMES_LISTED))
        fault = f"{unknown.total():,} of {len(answers):,} answers name a server in no `aliases`"
        # Some networks answer in our place, so a few strange names are usual.
        if len(known) < unknown.total():
            raise source.error(f"{fault}: {listed}")
        log.warning("%s: %s, and are left out: %s", source.name, fault, listed)
    return Sample(
        pack((each.probe for each in known), site.version),
        np.array([landings[each.server] for each in known], np.int16),
        np.ones(len(known)),
        np.array([min(pings.get(each.probe) or [each.rtt_ms]) for each in known], np.float32),
    )


def _landing(codes: Mapping[str, int], server: str) -> int | None:
    """By the whole name, else by its parts if they agree: `ns1.fra.example.net` is at `fra`."""
    name = server.lower().rstrip(".")
    if name in codes:
        return codes[name]
    for parts in (name.split("."), re.findall("[a-z]+", name)):
        if len(found := {codes[part] for part in parts if part in codes}) == 1:
            return found.pop()
    return None


def _to_one_target(
    source: Source, site: Site, replies: list[_ProbeResult], wanted: str | None
) -> list[_ProbeResult]:
    targets = {each.target for each in replies if each.target}
    if wanted is not None:
        chosen = {each for each in targets if str(each) == wanted.lower()}
    else:
        chosen = {each for each in targets if each in site.prefixes.live[0]} or targets
        if len(chosen) < 2 or all(each in site.prefixes.live[0] for each in chosen):
            return [each for each in replies if each.target in chosen or not each.target]
        chosen = set()
    if not chosen:
        listed = ", ".join(sorted(map(str, targets)))[:200]
        raise source.error(f"its results are for {listed}; choose one with --origin")
    return [each for each in replies if each.target in chosen]


def _replies(source: Source) -> Iterator[_ProbeResult]:
    results, bad = 0, []
    for number, result in _results(source):
        results += 1
        try:
            yield from _replies_in(result)
        except (ValueError, LookupError, TypeError, AttributeError):
            bad.append(number)
    if bad:
        fault = f"{len(bad):,} of {results:,} results are cut off or not RIPE Atlas's"
        if len(bad) > _MOST_BAD_SHARE * results:
            raise source.error(f"{fault}, and this is the first", bad[0])
        log.warning("%s: %s, and are left out", source.place(bad[0]), fault)


def _results(source: Source) -> Iterator[tuple[int, Any]]:
    """Each result with its line, or its place in the list; `None` for what is not JSON."""
    content = b"".join(source.chunks()).decode("utf-8-sig", "replace")
    with suppress(ValueError, RecursionError):
        whole = json.loads(content)
        yield from enumerate(whole if isinstance(whole, list) else [whole], start=1)
        return
    # Downloads that were joined are a list on each line.
    for number, line in enumerate(content.split("\n"), start=1):
        if line.strip():
            try:
                value = json.loads(line)
            except (ValueError, RecursionError):
                value = None
            yield from ((number, each) for each in (value if isinstance(value, list) else [value]))


def _replies_in(result: Mapping[str, Any]) -> Iterator[_ProbeResult]:
    if "prb_id" not in result:
        raise ValueError
    if not result.get("from"):  # The probe was not connected.
        return
    probe = _address(result["from"])
    for part in result.get("resultset") or [result]:
        target = _address(part["dst_addr"]) if part.get("dst_addr") else None
        answer = part.get("result")
        if isinstance(answer, Mapping):
            if server := _server_in(answer):
                yield _ProbeResult(probe, target, server, float(answer.get("rt", np.nan)))
        elif times := [float(each["rtt"]) for each in answer or () if "rtt" in each]:
            yield _ProbeResult(probe, target, "", min(times))


def _address(text: str) -> Address:
    address = parse_address(text)
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address


def _server_in(answer: Mapping[str, Any]) -> str:
    for record in answer.get("answers") or ():
        name = str(record.get("NAME", IDENTITY_QUERIES[0])).lower().rstrip(".")
        if record.get("TYPE") == "TXT" and name in IDENTITY_QUERIES and record.get("RDATA"):
            return "".join(record["RDATA"])  # Text in old firmware, and a list since.
    return server_in_reply(base64.b64decode(answer["abuf"])) if answer.get("abuf") else ""
