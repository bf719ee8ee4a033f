"""A year of running an anycast network, on the simulated Internet. It sends no packet.

Usage: python year.py NEW_FOLDER

Each month something happens, and `verify` must then find no drift. Runs and plans pile up in the
folder; none has to be deleted or edited.
"""

import csv
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

import anypro_nornir as anypro
from anypro_nornir.sim.folder import write_folder  # It stands in for your network.

FOLDER = Path(sys.argv[1]).absolute()
SITE, CLIENTS, RUNS = FOLDER / "anypro.yaml", FOLDER / "clients.csv", FOLDER / "runs"


@contextmanager
def site_file() -> Iterator[dict[str, Any]]:
    data = yaml.safe_load(SITE.read_text())
    yield data
    SITE.write_text(yaml.safe_dump(data, sort_keys=False))


def write_clients(rows: list[dict[str, str]]) -> None:
    with CLIENTS.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def retune(name: str, earlier: str | None = None) -> str:
    start = RUNS / earlier if earlier else None
    plan = anypro.tune(None, SITE, RUNS / name, earlier=start, budget=8, commit=True).plan
    anypro.apply_plan(None, SITE, plan, commit=True)
    return f"match goes from {plan.baseline_objective:.0%} to {plan.objective:.0%}"


def january() -> str:
    """The first campaign."""
    write_clients([row for number, row in enumerate(EVERYBODY) if number % 10])
    return retune("01")


def february() -> str:
    """A link runs hot for a day: one line, and back."""
    anypro.set_live(None, SITE, "lhr-1299=5", commit=True)
    anypro.rollback(None, SITE, commit=True)
    return "set, and rolled back"


def march() -> str:
    """New clients, and new weights from the traffic logs."""
    for row in EVERYBODY[::3]:
        row["weight"] = str(4 * float(row.get("weight", 1)))
    write_clients(EVERYBODY)
    return anypro.explain(SITE, RUNS / "01", EVERYBODY[10]["ip"]).text().splitlines()[0]


def april() -> str:
    """Works in Singapore, during which a link there is renamed."""
    anypro.drain(None, SITE, "sin", commit=True)
    with site_file() as site:
        link = next(each for each in site["ingresses"] if each["pop"] == "sin")
        link |= {"name": "sin-main", "aliases": [link["name"]]}
    anypro.apply_plan(None, SITE, RUNS / "01/plan.yaml", commit=True)
    return f"drained: {', '.join(anypro.status(None, SITE).data()['drained'])}"


def may() -> str:
    """The works end, and a second campaign starts from the first."""
    anypro.undrain(None, SITE, "sin", commit=True)
    return retune("05", earlier="01")


def june() -> str:
    """A new PoP."""
    with site_file() as site:
        site["pops"]["syd"] = {}
        site["ingresses"].append({"name": "syd-4637", "pop": "syd", "transit_asn": 4637})
    return anypro.write_report(SITE, RUNS / "05").warnings[0]


def july() -> str:
    """A campaign that tries the new PoP."""
    moved = retune("07", earlier="05")
    return (
        f"{moved}; {anypro.compare(SITE, RUNS / '01', RUNS / '07').moved:.0%} moved since January"
    )


def august() -> str:
    """An outage plan for the drawer. The run's own plan is still to be had."""
    outage = anypro.solve(SITE, RUNS / "07", without="lhr").plan
    own = anypro.tune(None, SITE, RUNS / "07", earlier=RUNS / "05", budget=8, commit=True).plan
    return f"match is {own.objective:.0%}, and {outage.objective:.0%} without lhr"


def september() -> str:
    """A transit contract ends."""
    with site_file() as site:
        site["ingresses"] = [each for each in site["ingresses"] if each["name"] != "lhr-4755"]
    plan = anypro.solve(SITE, RUNS / "07", pops="lhr", out=FOLDER / "september.yaml").plan
    anypro.apply_plan(None, SITE, plan)
    return f"{len(plan.setting.changes_from(plan.baseline))} change(s) proposed, at lhr only"


def october() -> str:
    """Prices, a ceiling on the bill, and a promise to Europe."""
    with site_file() as site:
        for ingress in site["ingresses"]:
            ingress["price"] = 3 if ingress["pop"] in ("sin", "syd") else 1
        site["limits"] = {"max_cost_rise": 5, "protect": [{"region": "europe", "max_loss": 2}]}
    return retune("10", earlier="07")


def november() -> str:
    """A one-line change that would break the promise to Europe, and one that stays."""
    try:
        anypro.set_live(None, SITE, "syd-4637=1", commit=True)
    except anypro.CheckFailed as refusal:
        print(refusal)
    anypro.set_live(None, SITE, "iad-174=8", commit=True)
    return "set"


def december() -> str:
    """A drain for a night, and the year's review."""
    anypro.drain(None, SITE, "syd", commit=True)
    anypro.undrain(None, SITE, "syd", commit=True)
    anypro.write_report(SITE, RUNS / "01")
    return f"{anypro.compare(SITE, RUNS / '01', RUNS / '10').moved:.0%} moved since January"


logging.basicConfig(level=logging.ERROR)  # At WARNING, each step also says what is stale.
if FOLDER.exists():
    sys.exit(f"{FOLDER} exists; name a new folder")
write_folder(FOLDER, {"seed": 1, "size": "tiny", "pops": ["lhr", "sin", "iad"]})
with CLIENTS.open(newline="") as clients:
    EVERYBODY = list(csv.DictReader(clients))
FIRST_HALF = (january, february, march, april, may, june)
for month in (*FIRST_HALF, july, august, september, october, november, december):
    print(f"{month.__name__.title()}: {month.__doc__}\n  {month()}")
    if not (verified := anypro.verify(None, SITE)).ok:
        sys.exit(verified.text())
print("No drift all year.")
