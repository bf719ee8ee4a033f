"""The CPU time of `apply --stages 3` with 40 ingresses and with 400, each of which changes.

python -m benchmarks.stages

The site has capacities and a run to forecast from. Its transits are shared by all PoPs, or each
ingress has its own, which gives the model most to learn.
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml

from anypro_nornir import load_site
from anypro_nornir.cli.app import run
from anypro_nornir.core.catchment import Catchment
from anypro_nornir.formats.clients import load_clients
from anypro_nornir.store.open_run import open_or_create_run

CLIENTS, ROUNDS, PER_POP, SHARED_TRANSITS = 5000, 24, 4, 10


def build(folder: Path, size: int, transits: int) -> None:
    """A site, a run of random settings, and a plan."""
    random = np.random.default_rng(1)
    pop_of, transit_of = np.arange(size) // PER_POP, np.arange(size) % transits
    pops = random.uniform((-50, -170), (60, 170), (size // PER_POP, 2))
    places = random.uniform((-50, -170), (60, 170), (CLIENTS, 2))
    distance = np.linalg.norm(places[:, None] - pops[pop_of], axis=2) / 400
    hops = random.integers(2, 7, (CLIENTS, transits))[:, transit_of] + distance
    names = [f"p{pop}-{64600 + transit}" for pop, transit in zip(pop_of, transit_of, strict=True)]
    rows = [f"198.18.{n // 250}.{n % 250 + 1},{lat},{lon}" for n, (lat, lon) in enumerate(places)]
    (folder / "clients.csv").write_text("\n".join(["ip,lat,lon", *rows, ""]))
    capacity = 4 * CLIENTS / len(pops)
    site_data = {
        "asn": 64500,
        "prefixes": {"test": "198.51.100.0/24", "live": "203.0.113.0/24"},
        "settle": "0s",
        "clients": "clients.csv",
        "announce": {"command": ["sh", "-c", "cat > announced.json"]},
        "pops": {
            f"p{pop}": {"lat": lat, "lon": lon, "capacity": capacity}
            for pop, (lat, lon) in enumerate(pops.tolist())
        },
        "ingresses": [
            {"name": name, "pop": f"p{pop}", "transit_asn": 64600 + transit, "aliases": f"x{name}"}
            for name, pop, transit in zip(names, pop_of.tolist(), transit_of.tolist(), strict=True)
        ],
    }
    (folder / "anypro.yaml").write_text(yaml.safe_dump(site_data))
    site = load_site(folder / "anypro.yaml")
    opened = open_or_create_run(site, folder / "run", load_clients(site))
    for number in range(ROUNDS):
        lengths = random.integers(4 if number else 1, size=size).astype(np.int16)
        landing = (hops + lengths).argmin(axis=1).astype(np.int16)
        opened.add(opened.label(lengths), Catchment(landing))
    counts = dict(zip(names, random.integers(1, 4, size).tolist(), strict=True))
    (folder / "run/plan.yaml").write_text(yaml.safe_dump({"prepends": counts}))


def cost_s(size: int, transits: int) -> float:
    with TemporaryDirectory() as name:
        folder = Path(name)
        build(folder, size, transits)
        files = [str(folder / "anypro.yaml"), str(folder / "run/plan.yaml")]
        started = time.process_time()
        code = run(["apply", *files, "--stages", "3", "--no-guards", "--commit"])
        assert code == 0, f"apply exited {code}"
        return time.process_time() - started


def main() -> None:
    cost_s(8, 4)  # Imports and compiling would flatter the ratio.
    lines = []
    for kind, most in (("shared transits", SHARED_TRANSITS), ("a transit each", 400)):
        small, large = (cost_s(size, min(size, most)) for size in (40, 400))
        lines.append(
            f"{kind}: {small:.1f} s at 40, {large:.1f} s at 400: {large / small:.1f} times"
        )
    print("\n".join(lines))


if __name__ == "__main__":
    main()
