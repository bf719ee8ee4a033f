"""The Tangled testbed's 19 real catchments as `command` back ends: `tangled.py VERB DATA`."""

import csv
import gzip
import json
import sys
from pathlib import Path

POPS = {"cdg": "fr-par-anycast01", "lhr": "uk-lnd-anycast02", "syd": "au-syd-anycast01"}
PLACES = {"cdg": (49.01, 2.55), "lhr": (51.47, -0.45), "syd": (-33.95, 151.18)}


def rows(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as stream:
        return list(csv.DictReader(stream))


def run_file(data, prepends):
    """The run of a setting. Settings that differ by a constant are the same run."""
    least = min(prepends.values())
    for row in rows(data / "tangled-2022" / "index.csv"):
        if all(int(row[f"prepend_{pop.upper()}"]) == prepends[pop] - least for pop in POPS):
            return data / "tangled-2022" / row["file"]
    sys.exit(f"{prepends} was never measured")


def desires(data):
    """The PoP nearest to each target's country."""
    from anypro_nornir.core.desires import distance_km

    nearest = {
        row["country"]: min(
            PLACES, key=lambda pop: distance_km(row["lat"], row["lon"], *PLACES[pop])
        )
        for row in rows(data / "countries-popweighted.csv.gz")
        if row["lat"]
    }
    targets = rows(data / "tangled-2022" / "matrix.csv.gz")
    return {row["target"]: nearest[row["country"]] for row in targets if row["country"] in nearest}


def write_site(folder, data):
    """A site file whose back ends are this script."""
    lines = [f"{address},{pop}\n" for address, pop in desires(data).items()]
    (folder / "clients.csv").write_text("ip,desired\n" + "".join(lines))
    site = {
        "asn": 64500,
        "prefixes": {"test": "198.51.100.0/24", "live": "203.0.113.0/24"},
        "max_prepend": 3,
        "settle": "0s",
        "clients": "clients.csv",
        "pops": {pop: {} for pop in POPS},
        "ingresses": [{"name": pop, "pop": pop, "aliases": [name]} for pop, name in POPS.items()],
        **{
            verb: {"command": [sys.executable, str(Path(__file__).resolve()), verb, str(data)]}
            for verb in ("announce", "measure")
        },
    }
    (folder / "anypro.yaml").write_text(json.dumps(site))
    return folder / "anypro.yaml"


def count_matches(data, prepends):
    """How many targets replied at their desired PoP, straight from the run's file."""
    wanted = desires(data)
    replies = {row["source_address"]: row["client_id"] for row in rows(run_file(data, prepends))}
    return sum(replies.get(address) == POPS[pop] for address, pop in wanted.items()), len(wanted)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["announce", _]:
            Path("announced.json").write_text(sys.stdin.read())
        case ["measure", folder]:
            announced = Path("announced.json")
            setting = json.loads(announced.read_text())["prepends"] if announced.exists() else None
            measured = run_file(Path(folder), setting or dict.fromkeys(POPS, 0))
            replies = (f"{row['source_address']},{row['client_id']}" for row in rows(measured))
            print("ip,ingress", *replies, sep="\n")
