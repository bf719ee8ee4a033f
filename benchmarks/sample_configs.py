"""Plans a change for every eBGP neighbor in a folder of saved configurations.

Usage: python benchmarks/sample_configs.py FOLDER [--verbose]

FOLDER holds a subfolder for each platform. Each neighbor is asked for 3 prepends on the first
prefix that its policy may export, out of a documentation prefix and those that its file names.
"""

import re
import sys
from collections import Counter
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
    for neighbor in policy.neighbors():
        session = Session(router=file.name, neighbor=neighbor.address, vrf=neighbor.vrf)
        prefixes = [each for each in named if each.version == neighbor.versions[0]]
        treatments = policy.inspect(session, prefixes).treatments
        prefix = next((each for each in prefixes if not treatments[each].denied), prefixes[0])
        try:
            yield Outcome(file, session, prefix, policy.plan({session: {prefix: COUNT}}))
        except Refused as refusal:
            yield Outcome(file, session, prefix, refusal=str(refusal))


def survey(folder: Path) -> list[Outcome]:
    """The outcomes for every file of a supported platform."""
    files = sorted(
        each for each in folder.glob("*/*") if each.parent.name in plugins.names(plugins.PLATFORMS)
    )
    return [outcome for file in files for outcome in outcomes(file)]


def main() -> None:
    """Print the counts, and with `--verbose` each outcome."""
    found = survey(Path(sys.argv[1]))
    for each in found:
        if "--verbose" in sys.argv or not each.session:
            place = f"{each.session}: {each.prefix}: changed" if each.change else each.refusal
            print(each.file.parent.name, place if each.session else f"{each.file.name}: {place}")
    counts = Counter((each.file.parent.name, bool(each.change)) for each in found if each.session)
    print("| Platform | eBGP neighbors | Changed | Refused |\n|---|---|---|---|")
    for platform in sorted({name for name, _ in counts}):
        changed, refused = counts[platform, True], counts[platform, False]
        print(f"| {platform} | {changed + refused} | {changed} | {refused} |")


if __name__ == "__main__":
    main()
