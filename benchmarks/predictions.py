"""How well `anypro predict` does on settings that the run never tried.

python benchmarks/predictions.py world     # the black-box Internet, after `tune --budget 40`
python benchmarks/predictions.py world --world global-skew --budget 24 --seed 1
python benchmarks/predictions.py tangled   # real catchments of the Tangled testbed
"""

import argparse
import collections
import csv
import gzip
import json
import random
import statistics
import tempfile
from pathlib import Path

import yaml
from worlds import INTERNET, anypro, internet, tune

from anypro_nornir.formats.catchment import write_catchment
from anypro_nornir.formats.setting import parse_setting
from anypro_nornir.formats.site import load_site
from anypro_nornir.optimize.model import fit
from anypro_nornir.store.open_run import open_run

TANGLED = INTERNET.parents[1] / "data" / "tangled-2022"
ALIASES = {"CDG": "fr-par-anycast01", "LHR": "uk-lnd-anycast02", "SYD": "au-syd-anycast01"}


def predictor(folder):
    """What `anypro predict` does, with one fit for all settings: setting in, file out."""
    site = load_site(folder / "anypro.yaml")
    opened = open_run(site, folder / "run")
    problem, model = opened.problem, fit(opened.problem, opened.history)

    def predict(setting):
        found = model.predict(problem.lengths(parse_setting(setting, site)), timed=False)
        with (folder / "predicted.csv").open("wb") as stream:
            write_catchment(stream, site, problem.clients, found.catchment)
        return folder / "predicted.csv"

    return predict


def near(plan, seed):
    """The plan, with one or two ingresses moved by one or two prepends."""
    counts, dice = dict(plan), random.Random(seed)
    for name in dice.sample(sorted(counts), dice.randint(1, 2)):
        counts[name] += dice.choice([s for s in (-2, -1, 1, 2) if 0 <= counts[name] + s <= 9])
    return ",".join(f"{name}={count}" for name, count in counts.items())


def world(folder, name, budget, seed):
    if not (folder / "run").exists():
        tune(folder, name, "adaptive", budget, seed)
    plan = yaml.safe_load((folder / "run" / "plan.yaml").read_text())
    print(f"after {plan['evidence']['settings_tried']} settings")
    predict = predictor(folder)
    kinds = {
        "random": [internet("random", folder, k).strip() for k in range(10)],
        "near the plan": [near(plan["prepends"], k) for k in range(10)],
    }
    for kind, settings in kinds.items():
        checks = [json.loads(internet("check", folder, it, predict(it))) for it in settings]
        for key in checks[0]:
            values = [check[key] for check in checks]
            print(f"{kind}, {key}: mean {statistics.mean(values):.3f}, worst {min(values):.3f}")


def read_rows(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as stream:
        return list(csv.DictReader(stream))


def tangled(folder):
    matrix = read_rows(TANGLED / "matrix.csv.gz")
    settings = {
        row["file"].split(".")[0]: ",".join(f"{pop}={row[f'prepend_{pop}']}" for pop in ALIASES)
        for row in read_rows(TANGLED / "index.csv")
    }
    site = {
        "asn": 64500,
        "prefixes": {"test": "198.51.100.0/24", "live": "203.0.113.0/24"},
        "clients": "clients.txt",
        "pops": {pop.lower(): {} for pop in ALIASES},
        "ingresses": [{"name": n, "pop": n.lower(), "aliases": it} for n, it in ALIASES.items()],
    }
    folder.mkdir(exist_ok=True)
    (folder / "anypro.yaml").write_text(yaml.safe_dump(site))
    (folder / "clients.txt").write_text("".join(f"{row['target']}\n" for row in matrix))
    known = [name for name in settings if name.startswith(("baseline", "neg1x", "neg3x"))]
    for name in known:
        words = ["--run", folder / "run", "--setting", settings[name], TANGLED / f"{name}.csv.gz"]
        anypro("import", folder / "anypro.yaml", *words)

    predict, right = predictor(folder), collections.defaultdict(list)
    for name in [name for name in settings if name not in known]:
        predicted = {row["ip"]: row["ingress"] for row in read_rows(predict(settings[name]))}
        for row in matrix:
            if row[name] in ALIASES:
                # A group is the targets that answered every run, and all in the same way.
                pattern = tuple(row[each] for each in settings)
                group = pattern if set(pattern) <= set(ALIASES) else "incomplete"
                right[group].append(predicted.get(row["target"]) == row[name])
    replies = [each for group in right.values() for each in group]
    print(f"exact site: {statistics.mean(replies):.2%} of {len(replies):,} replies")
    print(f"targets that missed a run: {statistics.mean(right.pop('incomplete')):.2%}")
    groups = sorted(right.values(), key=len, reverse=True)
    print(f"mean of {len(groups)} groups: {statistics.mean(map(statistics.mean, groups)):.2%}")
    for group in groups:
        targets = len(group) // (len(settings) - len(known))
        print(f"  {targets:5} targets: {statistics.mean(group):.1%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", choices=["world", "tangled"])
    parser.add_argument("--keep", type=Path, help="work here; a world's finished run is reused")
    parser.add_argument("--world", default="global")
    parser.add_argument("--budget", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (asked.keep or Path(scratch)).resolve()
        if asked.data == "world":
            world(folder, asked.world, asked.budget, asked.seed)
        else:
            tangled(folder)


if __name__ == "__main__":
    main()
