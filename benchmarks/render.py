"""The CPU time of `render` with 1,500 neighbors and with 15,000, on each platform.

python -m benchmarks.render [PLATFORM ...]

Every neighbor inherits one policy, is in the site file, and gets a hook.
"""

import sys
import time
from collections.abc import Iterator
from ipaddress import ip_address
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from anypro_nornir import load_site, render

SIZES, PER_INGRESS = (1_500, 15_000), 100
TEST = "198.51.100.0/24"
MAP = (
    f"ip prefix-list L seq 5 permit {TEST}\n"
    "route-map OUT permit 10\n match ip address prefix-list L\n"
)
GROUP = "set protocols bgp group T"
# What comes before the neighbors, and each neighbor's lines.
CONFIGS = {
    "frr": (
        f"{MAP}router bgp 64500\n neighbor T peer-group\n neighbor T route-map OUT out\n",
        " neighbor {address} remote-as 64501\n neighbor {address} peer-group T\n",
    ),
    "bird": (
        f"filter out {{ if net = {TEST} then accept; reject; }}\n"
        "template bgp T { local as 64500; ipv4 { import none; export filter out; }; }\n",
        "protocol bgp t{row} from T {{ neighbor {address} as 64501; }}\n",
    ),
    "ios": (
        f"{MAP}router bgp 64500\n template peer-policy T\n  route-map OUT out\n",
        " neighbor {address} remote-as 64501\n neighbor {address} inherit peer-policy T\n",
    ),
    "iosxr": (
        f"route-policy OUT\n if destination in ({TEST}) then\n  pass\n endif\nend-policy\n"
        "router bgp 64500\n neighbor-group T\n  address-family ipv4 unicast\n"
        "   route-policy OUT out\n",
        " neighbor {address}\n  remote-as 64501\n  use neighbor-group T\n",
    ),
    "nxos": (
        f"{MAP}router bgp 64500\n template peer T\n  address-family ipv4 unicast\n"
        "   route-map OUT out\n",
        " neighbor {address}\n  remote-as 64501\n  inherit peer T\n",
    ),
    "eos": (
        f"{MAP}router bgp 64500\n neighbor T peer group\n neighbor T route-map OUT out\n",
        " neighbor {address} remote-as 64501\n neighbor {address} peer group T\n",
    ),
    "junos": (
        f"set routing-options autonomous-system 64500\n{GROUP} export OUT\n"
        "set policy-options policy-statement OUT term all then accept\n",
        GROUP + " neighbor {address} peer-as 64501\n",
    ),
}


def seconds(platform: str, size: int, folder: Path) -> float:
    """What one `render` takes, from the loaded site to the lines."""
    addresses = [str(ip_address("198.18.0.1") + row) for row in range(size)]
    head, neighbor = CONFIGS[platform]
    lines = (neighbor.format(row=row, address=each) for row, each in enumerate(addresses))
    (folder / "router.conf").write_text(head + "".join(lines))
    sessions = [{"router": "r1", "neighbor": each} for each in addresses]
    ingresses = [
        {"name": f"t{start}", "pop": "fra", "sessions": sessions[start : start + PER_INGRESS]}
        for start in range(0, size, PER_INGRESS)
    ]
    prefixes = {"test": TEST, "live": "203.0.113.0/24"}
    data = {"asn": 64500, "prefixes": prefixes, "pops": {"fra": {}}, "ingresses": ingresses}
    (folder / "anypro.yaml").write_text(yaml.safe_dump(data))
    site, setting = load_site(folder / "anypro.yaml"), {each["name"]: 2 for each in ingresses}
    start = time.process_time()
    rendered = render(site, setting, router="r1", platform=platform, config=folder / "router.conf")
    taken = time.process_time() - start
    assert len(rendered.commands) > size
    return taken


def rows(platforms: list[str]) -> Iterator[str]:
    """A table of the times."""
    yield "| Platform | 1,500 neighbors | 15,000 | Ratio |\n|---|---|---|---|"
    for platform in platforms:
        with TemporaryDirectory() as folder:
            # The first run imports the platform and compiles its templates.
            _, small, large = (seconds(platform, n, Path(folder)) for n in (200, *SIZES))
        yield f"| {platform} | {small:.1f} s | {large:.1f} s | {large / small:.1f} |"


if __name__ == "__main__":
    for line in rows(sys.argv[1:] or list(CONFIGS)):
        print(line, flush=True)
