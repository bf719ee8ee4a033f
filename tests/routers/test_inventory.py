import shutil
from pathlib import Path

import pytest
from nornir import InitNornir

from anypro_nornir.core.errors import InputError
from anypro_nornir.formats.site import load_site
from anypro_nornir.routers.announcer import NornirAnnouncer
from anypro_nornir.routers.inventory import open_nornir

SAMPLE = Path(__file__).parents[2] / "inventory"


def test_the_sample_serves_its_site_from_any_folder_and_leaves_no_log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NORNIR_PASSWORD", "from-the-environment")
    site = load_site(SAMPLE / "anypro.yaml")
    with open_nornir(site.announce.live.nornir) as nr:
        NornirAnnouncer(nr, site, site.announce.live)
        host = nr.inventory.hosts["edge1-fra"]
        assert host.username == "anypro"
        assert host.password == "from-the-environment"
    assert not list(tmp_path.iterdir())


def test_the_sample_loads_in_a_plain_runbook(monkeypatch):
    monkeypatch.chdir(SAMPLE.parent)
    assert len(InitNornir("inventory/config.yaml").inventory.hosts) == 7


@pytest.mark.parametrize(
    ("file", "text", "said"),
    [
        ("defaults.yaml", "username: a\npassword: [hunter2\nx: 1", r"defaults.yaml:\d: .*YAML"),
        ("hosts.yaml", "r1: {groups: [nope]}", "the group 'nope'"),
        ("hosts.yaml", None, r"cannot read .*hosts.yaml"),
        ("config.yaml", "inventory: {plugin: Nope}", "Nope"),
        ("config.yaml", None, "no such Nornir configuration"),
    ],
)
def test_a_broken_inventory_is_named_and_not_quoted(tmp_path, monkeypatch, file, text, said):
    monkeypatch.chdir(tmp_path)
    folder = Path(shutil.copytree(SAMPLE, tmp_path / "inventory"))
    (folder / file).write_text(text) if text else (folder / file).unlink()
    with pytest.raises(InputError, match=said) as raised, open_nornir(folder / "config.yaml"):
        pass
    assert "hunter2" not in str(raised.value)


def test_connections_are_closed_afterwards(network):
    net = network("ios")
    with open_nornir(net.config) as nr:
        NornirAnnouncer(nr, net.site, net.site.announce.test).read(net.site.prefixes.test)
        assert net.r1.lines
    assert not net.r1.lines
