"""Runs the show readers on what real routers printed, and compares with other people's readings.

Usage: python -m benchmarks.show_captures FOLDER

FOLDER holds clones of napalm, ntc-templates, genieparser and batfish's lab-validation. Genie and
ntc-templates store their own reading beside each capture. Elsewhere a session is taken to be up
if its uptime is printed, and JSON is read by its keys.
"""

import ast
import json
import re
import sys
import textwrap
from collections import Counter
from collections.abc import Iterator
from ipaddress import ip_address, ip_network
from pathlib import Path

import yaml

from anypro_nornir.core.errors import Unfinished
from anypro_nornir.platforms import load_platform
from anypro_nornir.platforms.policy.peering import Peering

GENIE = {"ios": "ios", "iosxe": "ios", "iosxr": "iosxr", "nxos": "nxos", "junos": "junos"}
NTC = {"cisco_ios": "ios", "cisco_nxos": "nxos", "cisco_xr": "iosxr"}
BATFISH = {"arista": "eos", "nx": "nxos", "iosxe": "ios", "cumulus": "frr", "sonic": "frr"}
NEIGHBOR = re.compile(r"(?m)^(?=\s*(?:BGP neighbor is|Peer:) )")
# For each thing that is asked of a capture: what we read, and what it says.
Comparisons = Iterator[tuple[object, object]]


def peering(address: str = "192.0.2.1", version: int = 4, vrf: str | None = None) -> Peering:
    return Peering(ip_address(address), vrf, version, None, None, None, True)


def dictionaries(value: object) -> Iterator[dict]:
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from dictionaries(each)


def asns(path: str) -> list[int]:
    words = re.findall(r"(\d+)(?:\.(\d+))?", re.split(r"[ieIE?]", path)[0])
    return [int(high) * 65536 + int(low) if low else int(high) for high, low in words]


def states(platform: str, text: str, said: list[str] | None) -> Comparisons:
    """One answer is about one neighbor, so a capture of several is cut up."""
    read = load_platform(platform).show.established(peering()).parse
    blocks = [each for each in NEIGHBOR.split(text)[1:] if each.strip()]
    ours = [read(block) for block in blocks]
    if not said:
        yield from zip(ours, (" up for " in block for block in blocks), strict=True)
    elif blocks:
        # A neighbor may be printed once for each family.
        names = [block.split(",")[0].split("\n")[0] for block in blocks]
        theirs = [each.lower() == "established" for each in said]
        once = list({each: each[1] for each in zip(names, ours, strict=True)}.values())
        yield sorted(ours if len(ours) == len(theirs) else once), sorted(theirs)


def routes(platform: str, text: str, said: dict[str, str | None]) -> Comparisons:
    """Each listed prefix must be found with its path, and none that merely resembles one."""
    show = load_platform(platform).show
    listed = {ip_network(prefix, strict=False): path for prefix, path in said.items()}
    for prefix, path in listed.items():
        longer = next(prefix.subnets())
        for each in (prefix, longer):
            neighbor = peering(version=each.version)
            sent = show.advertised(neighbor, each).parse(text)
            yield sent.present, each in listed
            if each == prefix and path is not None:
                yield list(sent.path), asns(path)[1:]
            narrow = show.carries(neighbor, each)
            # Anonymizing has left host bits in some captures, which no router's filter would meet.
            pattern = narrow.command.partition(" | include ")[2]
            if pattern and str(prefix) in map(str.lower, said):
                rows = "\n".join(row for row in text.splitlines() if re.search(pattern, row))
                yield narrow.parse(rows.strip()), each in listed


def genie_routes(platform: str, reading: dict) -> dict[str, str | None]:
    found = {}
    for each in dictionaries(reading):
        for prefix, route in each.get("advertised", {}).items():
            path = next(iter(route["index"].values())).get("path", "")
            found.setdefault(prefix, path if platform == "iosxr" else None)
        if "rt-prefix-length" in each:
            # Junos brackets the copy of our ASN that BGP adds; `routes` drops the first.
            path = "1 " + re.sub(r"\[.*?\]", "", each["as-path"], count=1)
            found.setdefault(f"{each['rt-destination']}/{each['rt-prefix-length']}", path)
    return {with_length(prefix): path for prefix, path in found.items() if prefix[0] != "["}


def genie_states(reading: dict) -> list[str]:
    neighbors = (each for each in dictionaries(reading) if {"remote_as", "peer-as"} & each.keys())
    said = (each.get("session_state") or each.get("peer-state") for each in neighbors)
    return [each for each in said if each]


def with_length(network: str) -> str:
    if "/" in network:
        return network
    first = int(network.split(".")[0])
    return f"{network}/{8 if first < 128 else 16 if first < 192 else 24}"


def genie(folder: Path) -> Iterator[tuple[str, str, Path, Comparisons]]:
    for system, platform in GENIE.items():
        for file in sorted(folder.glob(f"src/genie/libs/parser/{system}/tests/*/cli/equal/*.txt")):
            test, text = file.parents[2].name, textwrap.dedent(file.read_text())
            if not re.search(r"Bgp.*Neighbors?(Detail|AdvertisedRoutes)?$|ProtocolDetail", test):
                continue
            source = Path(str(file).removesuffix("output.txt") + "expected.py").read_text()
            reading = ast.literal_eval(ast.parse(source).body[-1].value)
            if "Advertis" in test:
                yield (
                    platform,
                    "routes",
                    file,
                    routes(platform, text, genie_routes(platform, reading)),
                )
            else:
                yield platform, "state", file, states(platform, text, genie_states(reading))


def ntc(folder: Path) -> Iterator[tuple[str, str, Path, Comparisons]]:
    for system, platform in NTC.items():
        for file in sorted(folder.glob(f"tests/{system}/*bgp*neighbors*/*.raw")):
            rows = yaml.safe_load(file.with_suffix(".yml").read_text())["parsed_sample"]
            if file.parent.name.endswith("neighbors"):
                said = [row.get("bgp_state") or row["state"] for row in rows]
                yield platform, "state", file, states(platform, file.read_text(), said)
            elif file.parent.name.endswith("advertised-routes"):
                # We ask about one VRF, so never meet the others' "not found".
                text, found = file.read_text().replace("% Neighbor not found", ""), {}
                for row in rows:
                    length = f"/{row['prefix_length']}" if "prefix_length" in row else ""
                    path = row["as_path"] if platform == "iosxr" else None
                    found.setdefault(with_length(row["network"] + length), path)
                yield platform, "routes", file, routes(platform, text, found)


def napalm(folder: Path) -> Iterator[tuple[str, str, Path, Comparisons]]:
    for platform in ("ios", "eos"):
        for file in sorted(folder.glob(f"test/{platform}/**/show*bgp*.t*xt")):
            if "_inc" not in file.name:
                yield platform, "state", file, states(platform, file.read_text(), None)


def eos_table(text: str) -> Comparisons:
    """No capture of advertised routes in JSON was found. The BGP table has the same keys."""
    show = load_platform("eos").show
    for vrf, table in json.loads(text).get("vrfs", {}).items():
        for prefix, route in table["bgpRouteEntries"].items():
            sent = show.advertised(peering(vrf=vrf), ip_network(prefix)).parse(text)
            yield list(sent.path), asns(route["bgpRoutePaths"][0]["asPathEntry"]["asPath"])[1:]


def frr_states(text: str) -> Comparisons:
    for vrf in json.loads(text).values():
        for address, facts in vrf.items():
            if re.fullmatch(r"[\d.]+", address):
                query = load_platform("frr").show.established(peering(address))
                yield query.parse(json.dumps({address: facts})), "bgpTimerUpMsec" in facts


def batfish(folder: Path) -> Iterator[tuple[str, str, Path, Comparisons]]:
    for listing in sorted(folder.glob("snapshots/*/show/host_nos.txt")):
        for host, system in json.loads(listing.read_text()).items():
            platform = BATFISH.get(system, system)
            for file in sorted((listing.parent / host).glob("*bgp*")):
                as_json, text = "json" in file.name, file.read_text()
                if as_json and not text.startswith("{"):
                    continue
                if platform == "eos" and file.name.startswith("show_ip_bgp_vrf_all_|"):
                    yield platform, "routes", file, eos_table(text)
                elif platform == "frr" and as_json and "neighbors" in file.name:
                    yield platform, "state", file, frr_states(text)
                elif platform in ("ios", "iosxr", "nxos", "eos") and not as_json:
                    yield platform, "state", file, states(platform, text, None)


def main() -> None:
    """Print each capture that is misread, then the counts."""
    folder, counts = Path(sys.argv[1]), Counter()
    sources = {"genieparser": genie, "ntc-templates": ntc, "napalm": napalm}
    for name, source in (sources | {"lab-validation": batfish}).items():
        for platform, kind, file, comparisons in source(folder / name):
            try:
                pairs = list(comparisons)
            except Unfinished as error:
                pairs = [(str(error), "readable")]
            wrong = [pair for pair in pairs if pair[0] != pair[1]]
            counts.update({(platform, kind): bool(pairs), (platform, "asked"): len(pairs)})
            counts[platform, "misread"] += bool(wrong)
            if wrong:
                print(f"{file.relative_to(folder)}: we read {wrong[0][0]}, not {wrong[0][1]}")
    print("| Platform | Captures of a state | Of routes | Comparisons | Captures misread |")
    print("|---|---|---|---|---|")
    for platform in sorted({platform for platform, _ in counts}):
        cells = [str(counts[platform, each]) for each in ("state", "routes", "asked", "misread")]
        print(f"| {' | '.join([platform, *cells])} |")


if __name__ == "__main__":
    main()
