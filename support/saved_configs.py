"""Plans a change for every eBGP neighbor in a folder of saved configurations."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from anypro_nornir import plugins
from anypro_nornir.core.errors import Refused
from anypro_nornir.core.site import Session
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms import load_platform, read_policy
from anypro_nornir.platforms.policy.names import read_network
from anypro_nornir.platforms.policy.values import ConfigChange

COUNT = 3


@dataclass(frozen=True)
class Outcome:
    """What became of one neighbor; or, with no session, of a file that was refused whole."""

    file: Path
    session: Session | None = None
    prefix: Prefix | None = None
    change: ConfigChange | None = None
    refusal: str = ""


def outcomes(file: Path) -> Iterator[Outcome]:
    """One for each eBGP neighbor of a file."""
    platform = file.parent.name
    text = load_platform(platform).read_saved(file)
    try:
        policy = read_policy(platform, text)
    except Refused as refusal:
        yield Outcome(file, refusal=str(refusal))
        return
    words = ["198.51.100.0/24", "2001:db8:a::/48", *re.findall(r"[\d.]+/\d+", text)]
    named = list(dict.fromkeys(filter(None, map(read_network, words))))
    # A list may permit only what is longer than the network that it names.
    named += [next(each.subnets(new_prefix=24)) for each in named if each.prefixlen < 24]
    for neighbor in policy.neighbors():
        session = Session(router=file.name, neighbor=neighbor.address, vrf=neighbor.vrf)
        prefixes = [each for each in named if each.version == neighbor.versions[0]]
        treatments = policy.inspect(session, prefixes).treatments
        prefix = next((each for each in prefixes if not treatments[each].denied), prefixes[0])
        try:
            yield Outcome(file, session, prefix, policy.plan({session: {prefix: COUNT}}))
        except Refused as refusal:
            yield Outcome(file, session, prefix, refusal=str(refusal))


def plan_every_neighbor(folder: Path) -> list[Outcome]:
    """The outcomes for every file of a supported platform."""
    files = sorted(
        each for each in folder.glob("*/*") if each.parent.name in plugins.names(plugins.PLATFORMS)
    )
    return [outcome for file in files for outcome in outcomes(file)]
