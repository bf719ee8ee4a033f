"""Regions, capacities as shares and bit rates, and the bill, on the toy network.

Its 60 clients weigh 1 each. At first fra takes 40, and iad and sin 10 each; `fra-1=2` sends 10 to
iad, and `fra-1=3` another 10 to sin, which matches everybody.
"""

import json

import pytest

from anypro_nornir import InputError, load_plan, load_site
from anypro_nornir.core.desires import resolve_desires
from anypro_nornir.formats.clients import load_clients


def at_sin(toy, **keys):
    toy.data["ingresses"][2] |= keys
    toy.edit()


def priced(toy, **limits):
    for ingress, price in zip(toy.data["ingresses"], (1, 1, 3), strict=True):
        ingress["price"] = price
    toy.edit(limits=limits)


def in_countries(toy):
    """Those who want fra are German, those who want iad Canadian, and the others Japanese."""
    rows = [f"198.18.0.{client + 1},{('DE', 'CA', 'JP')[client % 3]}" for client in range(60)]
    (toy.folder / "clients.csv").write_text("\n".join(["ip,country", *rows, ""]))


@pytest.mark.parametrize(
    ("region", "wanting_iad"),
    [("Europe", {"DE", "CA"}), ("asia", {"JP", "CA"}), ("DACH", {"DE", "CA"}), ("africa", {"CA"})],
)
def test_a_rule_selects_by_continent_or_by_a_group_of_countries(toy, region, wanting_iad):
    in_countries(toy)
    rules = [{"region": [region, "North America"], "to": "iad"}]
    toy.edit(regions={"dach": ["DE", "AT", "CH"]}, desired={"rules": rules})
    site = load_site(toy.file)
    clients = load_clients(site)
    desires = resolve_desires(site, clients)
    assert {
        code.decode() for code in clients.country[desires.table[desires.kind, 1]]
    } == wanting_iad


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"desired": {"rules": [{"region": "europa", "to": "fra"}]}}, "did you mean 'europe'"),
        ({"limits": {"protect": [{"region": "xyz", "max_loss": 0}]}}, "no region is called 'xyz'"),
        ({"regions": {"dach": ["Germany"]}}, "not a two-letter country code"),
        ({"regions": {"dach": []}}, "cannot be empty"),
        ({"traffic": 40}, "not a bit rate"),
        ({"traffic": "0Gbps"}, "cannot be 0"),
        ({"limits": {"max_cost_rise": -1}}, "max_cost_rise"),
    ],
)
def test_a_wrong_rule_is_refused_with_its_line(toy, keys, message):
    toy.edit(**keys)
    with pytest.raises(InputError, match=rf"anypro.yaml\D+\d+.*{message}"):
        load_site(toy.file)


@pytest.mark.parametrize("capacity", ["10Gbps", "101%", "-5%", "10GB/s", "inf", -1, True, "lots"])
def test_a_wrong_capacity_is_refused(toy, capacity):
    at_sin(toy, capacity=capacity)
    with pytest.raises(InputError, match="capacity"):
        load_site(toy.file)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"desired": {"rules": [{"country": "EU", "to": "fra"}]}}, "`region: europe`"),
        ({"desired": {"rules": [{"country": ["DE", "UK"], "to": "fra"}]}}, "did you mean GB"),
        ({"limits": {"protect": [{"region": "oceania", "max_loss": 0}]}}, "matches no client"),
        ({"limits": {"protect": [{"each": "asn", "max_loss": 0}]}}, "matches no client"),
    ],
)
def test_a_rule_that_matches_nobody_is_reported(anypro, toy, keys, message):
    in_countries(toy)
    toy.edit(**keys)
    assert message in anypro("check", toy.file, "--json").out
    assert message in anypro(*toy.tune()).err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "rule"),
    [("adaptive", "rate"), ("adaptive", "cost"), ("paper", "cost"), ("paper", "share")],
)
def test_tune_and_solve_keep_within_a_rule(anypro, toy, strategy, rule):
    if rule == "cost":
        priced(toy, max_cost_rise=5)
    else:
        toy.edit(traffic="6Gbps")
        at_sin(toy, capacity="25%" if rule == "share" else "1500 Mbit/s")
    best = 50 / 60
    assert anypro(*toy.tune("--commit", "--strategy", strategy)).code == 0
    assert load_plan(toy.run / "plan.yaml").objective == pytest.approx(best)
    solved = json.loads(anypro("solve", toy.file, "--run", toy.run, "--json").out)
    assert solved["objective"] == pytest.approx(best)


@pytest.mark.slow
def test_a_plan_and_its_report_state_the_bill_and_what_is_broken(anypro, toy):
    priced(toy)
    assert "The bill goes from 80 to 100 (+25.0%)." in anypro(*toy.tune("--commit")).out
    cost = load_plan(toy.run / "plan.yaml").evidence["cost"]
    assert cost == {"before": 80, "after": 100, "rise_percent": 25}
    toy.edit(limits={"max_cost_rise": 5}, traffic="6Gbps")
    at_sin(toy, capacity="1.5Gbps")
    warnings = anypro("report", toy.file, "--run", toy.run).err
    assert "max_cost_rise is 5%" in warnings
    assert "takes 2Gbps, above its capacity of 1.5Gbps" in warnings
    assert "goes from 80 to 100" in (toy.run / "report.html").read_text()


def test_a_guard_trips_on_a_share(anypro, toy):
    at_sin(toy, capacity="25%")
    result = anypro("apply", toy.file, toy.plan({"fra-1": 3}), "--commit")
    assert result.code == 1
    assert "33.33%, over its capacity of 25%" in result.err
