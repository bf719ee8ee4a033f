"""With nothing but an inventory and nginx's logs: no test prefix, no clients file, no prober."""

import json
import re
import shlex
import shutil
from collections import Counter
from pathlib import Path

import pytest
import yaml

from anypro_nornir.lab.topology import CLIENTS, LIVE, matched_share
from support.lab.sites import succeeded
from support.lab.transits import UpdateLog
from support.lab.web import ACCESS_LOG, serving, write_geofeed

pytestmark = [pytest.mark.lab, pytest.mark.xdist_group("lab-faults")]

README = Path(__file__).parents[2] / "README.md"


@pytest.fixture
def newcomer(lab, tmp_path, monkeypatch):
    """A folder with an inventory and a geofeed, and a network that serves requests."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "inventory").mkdir()
    shutil.copy(lab.folder / "inventory/config.yaml", "inventory")
    write_geofeed(tmp_path / "geofeed.csv")
    with serving(lab):
        yield tmp_path


def first_commands():
    """The README's, with the lab's log folder and a geofeed for its databases."""
    block = re.search(r"```sh\n(anypro discover .*?)```", README.read_text(), re.DOTALL)[1]
    block = block.replace("/var/log/nginx/access.log", ACCESS_LOG)
    block = re.sub(r"( --mmdb \S+)+", " --geofeed geofeed.csv", block)
    return [shlex.split(line, comments=True)[1:] for line in block.splitlines()]


def true_pops(lab):
    landings = lab.landings(LIVE[4])
    return {str(each.network(4)[0]): landings[each.node].partition("-")[0] for each in CLIENTS}


def test_three_commands_lead_from_the_inventory_to_a_report(anypro, lab, newcomer):
    updates, commands = UpdateLog(lab), first_commands()
    assert len(commands) == 3
    for command in commands:
        succeeded(anypro(*command))
    assert "of the traffic lands at a far location" in (newcomer / "survey/report.html").read_text()
    found = json.loads(succeeded(anypro("report", "anypro.yaml", "--run", "survey", "--json")))
    assert {each["name"]: each["clients"] for each in found["pops"]} == Counter(
        true_pops(lab).values()
    )
    assert found["far"] == pytest.approx(1 - matched_share(lab.landings(LIVE[4])), abs=0.05)
    assert updates.changed_prefixes() == set()


def test_tuning_by_logs_alone_moves_clients_and_rollback_brings_them_back(anypro, lab, newcomer):
    succeeded(anypro(*first_commands()[0]))
    site = yaml.safe_load(Path("anypro.yaml").read_text())
    site |= {"settle": "1s", "guards": {"max_move": 100}, "places": {"geofeed": "geofeed.csv"}}
    Path("anypro.yaml").write_text(yaml.safe_dump(site))
    start, start_pops = lab.landings(LIVE[4]), true_pops(lab)

    succeeded(anypro("tune", "anypro.yaml", "--run", "run", "--live", "--budget", 3, "--commit"))
    lab.settle()
    assert matched_share(lab.landings(LIVE[4])) > matched_share(start)
    assert true_pops(lab) != start_pops

    succeeded(anypro("rollback", "anypro.yaml", "--commit"))
    lab.settle()
    assert lab.landings(LIVE[4]) == start
