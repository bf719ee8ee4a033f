"""Runs `anypro tune` on black-box Internets, and prints the headroom that each plan takes.

python benchmarks/worlds.py --worlds global,peered,asia --budgets 24,40 --seeds 0,1,2

A world without a test prefix is tuned with --live.
"""

import argparse
import itertools
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

INTERNET = Path(__file__).resolve().parents[2] / "shared" / "world" / "internet"


def internet(*words):
    """One verb of the judge; what it printed."""
    command = [sys.executable, str(INTERNET), *map(str, words)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def anypro_command(*words):
    return [sys.executable, "-m", "anypro_nornir", *map(str, words)]


def anypro(*words):
    """One command of the product; what it printed."""
    done = subprocess.run(anypro_command(*words), capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"anypro {words[0]} failed:\n{done.stderr[-2000:]}")
    return done.stdout


def hide_transits(site_file):
    """Leave `transit_asn` out of a site file."""
    site = yaml.safe_load(site_file.read_text())
    for ingress in site["ingresses"]:
        ingress.pop("transit_asn", None)
    site_file.write_text(yaml.safe_dump(site, sort_keys=False))


def tune(folder, world, strategy, budget, seed, *, worlds_file=None, transit_asn=True):
    """Build a world in `folder`, tune it into `folder/run`, and return the judge's figures."""
    internet("new", folder, world, *([worlds_file] if worlds_file else []))
    if not transit_asn:
        hide_transits(folder / "anypro.yaml")
    words = ["--run", folder / "run", "--strategy", strategy, "--seed", seed, "--commit"]
    if "test" not in yaml.safe_load((folder / "anypro.yaml").read_text())["prefixes"]:
        words.append("--live")
    started = time.monotonic()
    anypro("tune", folder / "anypro.yaml", *words, *(["--budget", budget] if budget else []))
    seconds = round(time.monotonic() - started)
    return json.loads(internet("score", folder, folder / "run" / "plan.yaml")) | {"s": seconds}


def harm(figures):
    """What real users went through, in a world that was tuned live."""
    if not figures.get("live_changes"):
        return ""
    return (
        f"  worst moment {100 * figures['live_worst_gain']:+.1f} points"
        f"  most moved {figures['live_most_moved']:.1%}"
        f"  unreachable {figures['live_most_unreachable']:.1%}  changes {figures['live_changes']}"
    )


def main():
    def names(text):
        return text.split(",")

    def numbers(text):
        return [int(word) for word in names(text)]

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--worlds", type=names, default="global,peered,asia")
    parser.add_argument("--strategies", type=names, default="adaptive")
    parser.add_argument("--budgets", type=numbers, default="24,40", help="0 gives no --budget")
    parser.add_argument("--seeds", type=numbers, default="0,1,2")
    parser.add_argument("--worlds-file", type=Path, help="other worlds than the judge's own")
    parser.add_argument("--no-transit-asn", action="store_true", help="drop it from the site file")
    parser.add_argument("--keep", type=Path, help="keep the runs in this folder")
    asked = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        for strategy, budget in itertools.product(asked.strategies, asked.budgets):
            taken = []
            for world, seed in itertools.product(asked.worlds, asked.seeds):
                name = f"{world}-{strategy}-{budget}-{seed}"
                figures = tune(
                    (asked.keep or Path(scratch)).resolve() / name, world, strategy, budget, seed,
                    worlds_file=asked.worlds_file, transit_asn=not asked.no_transit_asn,
                )  # fmt: skip
                headroom = figures.get("headroom_taken")
                taken += [] if headroom is None else [headroom]
                print(
                    f"{name:28} objective {figures['objective']:.4f}"
                    f"  headroom {'unknown' if headroom is None else f'{headroom:6.1%}'}"
                    f"  settings {figures['settings']:3}  {figures['s']} s{harm(figures)}",
                    flush=True,
                )
            if taken:
                summary = f"mean {statistics.mean(taken):.1%}, worst {min(taken):.1%}"
                print(f"{strategy}, budget {budget or 'default'}: {summary}", flush=True)


if __name__ == "__main__":
    main()
