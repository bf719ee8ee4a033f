"""The prober against the lab's real routers, whose tables are the truth."""

import re

import numpy as np
import pytest
from nornir import InitNornir
from nornir.core.inventory import ConnectionOptions

from anypro_nornir.core.addresses import unpack
from anypro_nornir.formats.clients import load_clients
from anypro_nornir.formats.site import load_site
from anypro_nornir.lab import topology
from anypro_nornir.measurers.icmp.measurer import IcmpMeasurer

pytestmark = [pytest.mark.lab, pytest.mark.xdist_group("lab-probe")]
SITES = {4: "anypro.yaml", 6: "anypro-v6.yaml"}


@pytest.fixture(scope="module")
def nr(shared_lab):
    with InitNornir(config_file=str(shared_lab.folder / "inventory" / "config.yaml")) as nornir:
        yield nornir


def measured(lab, nr, version):
    """For each prefix, each client's ingress and RTT."""
    site = load_site(lab.folder / SITES[version])
    clients = load_clients(site)
    addresses = [str(unpack(address)) for address in clients.address]
    return {
        prefix: {
            address: (site.landing_names[code] if code >= 0 else None, rtt_ms)
            for address, code, rtt_ms in zip(addresses, found.landing, found.rtt_ms, strict=True)
        }
        for prefix, found in IcmpMeasurer(nr, site, clients).measure(site.prefixes.all).items()
    }


@pytest.mark.parametrize("version", SITES)
def test_every_ingress_equals_the_routers_tables(lab, nr, version):
    """Every PoP sends a share, so most replies come back by another path than their probe."""
    for prefix, clients in measured(lab, nr, version).items():
        truth = lab.catchment(prefix)
        assert len(set(truth.values())) >= 4
        assert {address: ingress for address, (ingress, _) in clients.items()} == truth


@pytest.mark.parametrize("version", SITES)
def test_rtt_on_the_delayed_link_agrees_with_ping(lab, nr, version):
    prefix, delayed = topology.TEST[version], list(map(str, topology.DELAYED_CLIENT.hosts(version)))
    rounds = [measured(lab, nr, version)[prefix] for _ in range(2)]
    ingress = rounds[0][delayed[0]][0]
    router = next(port.node.name for port in topology.SESSIONS if port.ingress == ingress)
    ping = ["ping", "-c", "16", "-i", "0.06", "-I", str(prefix[2]), delayed[0]]
    theirs = min(map(float, re.findall(r"time=([\d.]+)", lab.run(router, *ping))))
    # The delay is made by a process, so on a busy machine only the least of each is comparable.
    ours = min(clients[address][1] for clients in rounds for address in delayed)
    assert theirs > 35
    assert abs(ours - theirs) <= max(1, 0.05 * theirs)
    assert np.median([rtt_ms for _, rtt_ms in rounds[0].values()]) < 5


def test_a_password_alone_logs_in_and_a_wrong_one_is_reported(lab, nr, tmp_path):
    config, keyed = tmp_path / "ssh_config", (lab.folder / "inventory" / "ssh_config").read_text()
    config.write_text(f"PubkeyAuthentication no\n{keyed}")
    for name, password in (("iad1", None), ("sin1", "wrong")):
        own = ConnectionOptions(password=password, extras={"ssh_config_file": config})
        nr.inventory.hosts[name].connection_options["anypro_probe"] = own
    site = load_site(lab.site)
    try:
        (finding,) = IcmpMeasurer(nr, site, load_clients(site)).check()
    finally:
        for name in ("iad1", "sin1"):
            del nr.inventory.hosts[name].connection_options["anypro_probe"]
    assert finding.place == "sin1"
    assert "Permission denied" in finding.message
