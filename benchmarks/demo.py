"""Times `anypro demo`, or measures the report of a run with 2.4M clients.

python benchmarks/demo.py demo [--seed K]
python benchmarks/demo.py report [--seed K]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from anypro_nornir.backends import Backends
from anypro_nornir.campaign.options import Options
from anypro_nornir.campaign.tune import run_campaign
from anypro_nornir.core.plan import Plan
from anypro_nornir.formats.plan import save_plan
from anypro_nornir.formats.site import load_site
from anypro_nornir.sim.backends import SimulatedNetwork
from anypro_nornir.sim.folder import write_folder
from anypro_nornir.sim.internet import Internet
from anypro_nornir.sim.state import SITE_FILE
from anypro_nornir.store.open_run import add_import, open_run


def timed(*arguments: object, **environment: str) -> dict:
    """Run `anypro` in its own process, and add what that cost to what it prints."""
    command = [sys.executable, "-m", "anypro_nornir", *map(str, arguments), "--json"]
    started = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | environment) as child:
        data = json.load(child.stdout)
        usage = os.wait4(child.pid, 0)[2]
    return {
        "wall_s": round(time.monotonic() - started, 1),
        "cpu_s": round(usage.ru_utime + usage.ru_stime, 1),
        "peak_mb": round(usage.ru_maxrss / 1000),
        "report_mb": round(Path(data["report"]).stat().st_size / 1e6, 2),
        **{key: data[key] for key in ("baseline_objective", "objective")},
    }


def demo(scratch: Path, seed: int) -> dict:
    """As after a fresh install: nothing that numba compiles is cached."""
    cache = str(scratch / "numba")
    return timed("demo", "--run", scratch / "demo", "--seed", seed, NUMBA_CACHE_DIR=cache)


def report(scratch: Path, seed: int) -> dict:
    """A campaign on a sample of the clients picks the settings; all the clients then see them."""
    recipe = {"seed": seed, "size": "huge", "peers": True, "site": {"objective": "match"}}
    sample = Internet.generate(**recipe, clients=30_000, folder=scratch)
    network = SimulatedNetwork(sample)
    with Backends(sample.site, clients=sample.clients, announcer=network, measurer=network) as ends:
        plan = run_campaign(ends, scratch / "sample", Options(seed=seed))
    tried = open_run(sample.site, scratch / "sample", clients=sample.clients).run.rounds

    folder = scratch / "huge"
    internet = write_folder(folder, recipe)
    site = load_site(folder / SITE_FILE)
    for setting in (each.label.setting for each in tried):
        add_import(site, internet.clients, folder, setting, internet.catchment(setting))
    save_plan(Plan(plan.setting), folder / "plan.yaml")
    figures: dict = {"clients": len(internet.clients), "catchments": len(tried)}
    site_file, text = folder / SITE_FILE, (folder / SITE_FILE).read_text()
    # A percentile needs RTTs in the page as well, so it gives the largest file.
    for objective in ("match", "p90_rtt"):
        site_file.write_text(text.replace("objective: match", f"objective: {objective}"))
        figures[objective] = timed("report", site_file, "--run", folder)
    return figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["demo", "report"])
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        measure = demo if asked.what == "demo" else report
        print(json.dumps(measure(Path(name), asked.seed)))
