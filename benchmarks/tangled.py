"""Replays the Tangled testbed's 19 real catchments through `command` back ends.

python -m benchmarks.tangled    # tunes with `preliminary`, and counts the result from the files
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from support.tangled import POPS, count_matches, write_site

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def main():
    with tempfile.TemporaryDirectory() as scratch:
        site, run = write_site(Path(scratch), DATA), Path(scratch) / "run"
        words = ["tune", site, "--run", run, "--strategy", "preliminary", "--commit"]
        subprocess.run([sys.executable, "-m", "anypro_nornir", *words], check=True)
        plan = yaml.safe_load((run / "plan.yaml").read_text())
    print(json.dumps(plan["evidence"]))
    for name, prepends in (("baseline", dict.fromkeys(POPS, 0)), ("plan", plan["prepends"])):
        print(
            name, prepends, "{} of {} at their desired PoP".format(*count_matches(DATA, prepends))
        )


if __name__ == "__main__":
    main()
