"""Kills `tune` and `apply` at random points in the lab, and checks each resumed run.

Run it as root from the checkout: python -m benchmarks.lab_kills
"""

import argparse
import itertools
import sys
import tempfile
import traceback
from pathlib import Path
from random import Random

from anypro_nornir.lab.lifecycle import temporary_lab
from support.lab.kills import random_kill
from support.lab.restorable import RestorableLab


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    kills = failures = 0
    with tempfile.TemporaryDirectory() as scratch, temporary_lab(Path(scratch, "lab")) as built:
        lab = RestorableLab(built.folder)
        for seed in itertools.count(options.seed):
            if kills == options.kills:
                break
            command = ("tune", "apply")[seed % 2]
            folder = Path(scratch, str(seed))
            folder.mkdir()
            lab.reset()
            try:
                left = random_kill(lab, folder, command, Random(seed))
            except AssertionError:
                left = f"FAILED\n{traceback.format_exc()}"
                failures += 1
            kills += left is not None
            print(f"seed {seed}, {command}: {left or 'ended first'}", flush=True)
    print(f"{kills} kills, {kills - failures} resumed correctly")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
