"""Holds the figures of a plan against the truth, on black-box Internets with and without faults.

python benchmarks/claims.py

It exits 1 if a figure is off by over a point, a fault goes unreported, or an alarm is false.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import yaml
from worlds import INTERNET, tune

DISTURBED = [f"{world}:{seed}" for seed in range(3) for world in ("global-deaf", "global-drift")]
UNDISTURBED = [
    f"{world}:{seed}"
    for seed in range(2)
    for world in ("global", "peered", "asia", "cdn", "global-logs")
]


def faults_of(world, worlds):
    """What a world's description says: its deaf PoPs, and whether its routing changes."""
    facts = worlds[world]
    while "like" in facts:
        facts = worlds[facts["like"]] | {key: it for key, it in facts.items() if key != "like"}
    return [facts["deaf"]["pop"]] if facts.get("deaf") else [], bool(facts.get("drift"))


def holds(folder, run, budget, worlds_file):
    """Tune one world, print how its plan's claims compare, and say whether they hold."""
    world, seed = run.split(":")
    worlds = json.loads((worlds_file or INTERNET.with_name("worlds.json")).read_text())
    truth = tune(folder, world, "adaptive", budget, seed, worlds_file=worlds_file)
    plan = yaml.safe_load((folder / "run" / "plan.yaml").read_text())
    evidence, scale = plan["evidence"], 100 if plan["metric"] == "match" else 1
    baseline, objective = (
        scale * (plan[claimed] - truth[true])
        for claimed, true in (("baseline_objective", "all_zero"), ("objective", "objective"))
    )
    changes = [each["round"] for each in evidence.get("routing_changed", [])]
    deaf = evidence.get("deaf_pops", [])
    is_right = (deaf, bool(changes)) == faults_of(world, worlds)
    is_close = max(abs(baseline), abs(objective)) <= 1
    print(
        f"{run:18} baseline {scale * plan['baseline_objective']:.2f} (off by {baseline:+.2f})"
        f"  plan {scale * plan['objective']:.2f} ({objective:+.2f})"
        f"  gain ±{scale * evidence['uncertainty']:.2f} ({objective - baseline:+.2f})"
        f"  deaf {deaf}  changed by round {changes}"
        f"  {truth['settings']} settings in {truth['measurements']} measurements"
        f"{'' if is_right and is_close else '  MISSED'}",
        flush=True,
    )
    return is_right and is_close


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", nargs="*", metavar="WORLD:SEED", default=DISTURBED + UNDISTURBED)
    parser.add_argument("--budget", type=int, default=24)
    parser.add_argument("--worlds-file", type=Path, help="other worlds than the judge's own")
    parser.add_argument("--keep", type=Path, help="keep the runs in this folder")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        root = (asked.keep or Path(scratch)).resolve()
        held = [
            holds(root / run.replace(":", "-"), run, asked.budget, asked.worlds_file)
            for run in asked.runs
        ]
    print(f"{sum(held)} of {len(held)} hold")
    sys.exit(not all(held))


if __name__ == "__main__":
    main()
