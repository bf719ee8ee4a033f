import json

import pytest
import yaml

from tests.routers.devices.network import LIVE, TEST, A, B

PLAN = {"prepends": {"r1-a": 3, "r1-b": None, "r2-a": 0, "r2-b": 1}}


def test_variables_need_no_router_and_are_stable(network, anypro, tmp_path):
    net = network("eos", "ios")
    plan = net.write("plan.yaml", PLAN)
    printed = anypro("export", net.site_file, plan).out
    data = yaml.safe_load(printed)
    row = {"vrf": None, "prefix": str(LIVE), "base": None}
    assert data["r1"]["anypro_prepends"] == [
        row | {"ingress": "r1-a", "neighbor": A, "count": 3},
        row | {"ingress": "r1-b", "neighbor": B, "count": None},
    ]
    assert json.loads(anypro("export", net.site_file, plan, "--json").out) == data
    anypro("export", net.site_file, plan, "--out", tmp_path / "host_vars")
    assert yaml.safe_load((tmp_path / "host_vars/r2.yaml").read_text()) == data["r2"]
    site = yaml.safe_load(net.site_file.read_text())
    site["ingresses"].reverse()
    assert anypro("export", net.write("anypro.yaml", site), plan).out == printed
    assert not (net.r1.log or net.r2.log)


@pytest.mark.parametrize("platform", ["ios", "eos", "junos", "iosxr", "nxos_ssh"])
def test_exported_configuration_is_the_hook_that_theirs_needs(network, anypro, platform):
    net = network(platform, "eos", announce={"nornir": "config.yaml", "hook": "theirs"})
    export = "export", net.site_file, net.write("plan.yaml", PLAN), "--format", "config", "--json"
    generated = json.loads(anypro(*export).out)
    net.assert_untouched()
    for name, text in generated.items():
        net.boxes[name].edit(*text.splitlines())
        net.boxes[name].refreshed = net.boxes[name].text
    assert [net.copies("r1", each, LIVE) for each in (A, B)] == [3, None]
    assert not net.announcer.prepare({LIVE: net.site.setting(PLAN["prepends"])}).changes_anything
    net.put(r1_a=2)
    assert net.copies("r1", A, TEST) == 2
    assert json.loads(anypro(*export).out) == generated


def test_a_drained_ingress_stays_out_of_both_forms(network, anypro):
    net = network("eos", "eos")
    assert anypro("drain", net.site_file, "r1-a", "--commit").code == 0
    export = "export", net.site_file, net.write("plan.yaml", PLAN), "--router", "r1"
    outcome = anypro(*export)
    assert yaml.safe_load(outcome.out)["anypro_prepends"][0]["count"] is None
    assert "drained" in outcome.err
    outcome = anypro(*export, "--format", "config")
    assert "route-map" in outcome.out
    assert "prepend" not in outcome.out


def test_bad_input(network, anypro):
    net = network("eos", "eos")
    plan = net.write("plan.yaml", PLAN)
    assert anypro("export", net.site_file, plan, "--router", "r3").code == 2
    for counts in ({"r1-a": 3}, dict.fromkeys(PLAN["prepends"])):
        assert anypro("export", net.site_file, net.write("p.yaml", {"prepends": counts})).code == 2
