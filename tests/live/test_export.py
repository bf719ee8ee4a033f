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


def test_host_variables_keep_the_users_keys_and_another_sites_rows(network, anypro, tmp_path):
    net, folder = network("eos", "eos"), tmp_path / "host_vars"
    folder.mkdir()
    (folder / "r1.yaml").write_text(own := "ansible_host: 192.0.2.1  # out of band\n")
    site, plan = yaml.safe_load(net.site_file.read_text()), net.write("plan.yaml", PLAN)
    site["prefixes"]["live"] = "192.0.2.0/24"
    for site_file in (net.site_file, net.write("dns.yaml", site), net.site_file):
        assert anypro("export", site_file, plan, "--out", folder).code == 0
    text = (folder / "r1.yaml").read_text()
    assert text.startswith(own)
    prefixes = [row["prefix"] for row in yaml.safe_load(text)["anypro_prepends"]]
    assert prefixes == 2 * [str(LIVE)] + 2 * ["192.0.2.0/24"]


def test_one_file_that_cannot_be_merged_leaves_all_as_they_were(network, anypro, tmp_path):
    net, folder = network("eos", "eos"), tmp_path / "host_vars"
    folder.mkdir()
    (folder / "r2.yaml").write_text("$ANSIBLE_VAULT;1.1;AES256\n6633\n")
    assert anypro("export", net.site_file, net.write("p.yaml", PLAN), "--out", folder).code == 2
    assert [path.name for path in folder.iterdir()] == ["r2.yaml"]


@pytest.mark.parametrize("platform", ["ios", "junos", "iosxr"])
def test_configuration_replaces_an_export_but_no_saved_one(network, anypro, tmp_path, platform):
    net, folder = network(platform, "eos"), tmp_path / "configs"

    def export(**counts):
        plan = net.write("plan.yaml", {"prepends": PLAN["prepends"] | counts})
        return anypro("export", net.site_file, plan, "--format", "config", "--out", folder).code

    assert export() == 0
    assert export(**{"r1-a": None, "r1-b": 0}) == 0
    (folder / "r1.conf").write_text(net.r1.text)
    assert export() == 2
    assert (folder / "r1.conf").read_text() == net.r1.text


def test_export_goes_on_after_ingresses_were_added_dropped_and_renamed(network, anypro, tmp_path):
    net, folder = network("eos", "eos"), tmp_path / "host_vars"
    anypro("export", net.site_file, net.write("plan.yaml", PLAN), "--out", folder)
    site = yaml.safe_load(net.site_file.read_text())
    site["ingresses"][0] |= {"name": "r1-new", "aliases": ["r1-a"]}
    del site["ingresses"][1]
    older = {"site_digest": "0f", "prepends": {"r1-a": 2, "r1-b": 1, "r2-a": 2}}
    net.write("anypro.yaml", site)
    assert anypro("export", net.site_file, net.write("p.yaml", older), "--out", folder).code == 0

    def counts():
        files = [yaml.safe_load(path.read_text()) for path in folder.iterdir()]
        return {row["ingress"]: row["count"] for each in files for row in each["anypro_prepends"]}

    assert counts() == {"r1-new": 2, "r2-a": 2, "r2-b": 1}
    anypro("drain", net.site_file, "r2-b", "--commit")
    anypro("export", net.site_file, net.write("p.yaml", older), "--out", folder)
    assert counts()["r2-b"] is None
