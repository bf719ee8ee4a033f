import pytest
from nornir.core import Nornir
from nornir.core.state import GlobalState
from nornir.plugins.runners import SerialRunner
from nornir_utils.plugins.functions import print_result

from anypro_nornir.tasks.probe import probe_clients
from support.probe_rig import TEST, site_for
from tests.measurers.icmp.network import HOSTS, TRUTH, clients_of, names, network  # noqa: F401

pytestmark = [pytest.mark.lab, pytest.mark.xdist_group("probe-task")]


@pytest.fixture
def run(network):  # noqa: F811
    def call(dry_run=False, prefix=TEST[4][0], **only):
        nr = Nornir(network.nr.inventory, data=GlobalState(dry_run), runner=SerialRunner())
        nr = nr.filter(**only) if only else nr
        return nr.run(probe_clients, site=site_for(HOSTS), clients=clients_of(), prefix=prefix)

    return call


def test_a_dry_run_contacts_nothing(run):
    result = run(dry_run=True)["edge"]
    assert result.result == "would probe 42 clients from 198.51.100.2 at 2500/s"
    assert not result.host.connections


def test_each_host_finds_its_own_catchment(run, capsys):
    results = run()
    assert not results.failed
    assert not any(each.changed for each in results.values())
    assert results["router"].result == "not a probe host"
    for host, ingresses in HOSTS.items():
        expected = [name if name in ingresses else None for name in TRUTH]
        assert names(results[host].result.catchment) == expected
    print_result(results)
    assert "tunnelled: 6 clients" in capsys.readouterr().out


def test_it_works_under_a_filter(run):
    assert run(name="behind")["behind"].result.replies == dict.fromkeys(HOSTS["behind"], 6)


@pytest.mark.parametrize(
    ("prefix", "message"), [("test", "stands for 2 prefixes"), ("live", "a spare address")]
)
def test_a_failure_is_a_failed_result_with_its_reason(run, prefix, message):
    result = run(prefix=prefix)["edge"]
    assert result.failed
    assert message in result.result
