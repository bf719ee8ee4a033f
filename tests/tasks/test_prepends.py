"""The public tasks, in a runbook's own Nornir."""

import pytest
from nornir_utils.plugins.functions import print_result

import anypro_nornir.tasks
from anypro_nornir.core.errors import Refused, Unfinished, UnknownState
from anypro_nornir.tasks import read_prepends, set_prepends
from tests.platforms.samples import Operator, Rule
from tests.routers.devices.box import SECRET
from tests.routers.devices.network import LIVE, PASSWORD, TEST, A

SETTING = {"r1-a": 3, "r1-b": 0, "r2-a": 0, "r2-b": 0}


@pytest.fixture
def net(network):
    return network("ios", "eos")


def run(net, setting=SETTING, nr=None, **options):
    return (nr or net.nr).run(set_prepends, site=net.site, setting=setting, **options)


def test_the_public_names():
    assert anypro_nornir.tasks.__all__ == ["probe_clients", "read_prepends", "set_prepends"]
    assert all(callable(getattr(anypro_nornir.tasks, each)) for each in anypro_nornir.tasks.__all__)


def test_changed_and_diff_are_true_and_a_repeat_changes_nothing(net):
    results = run(net)
    assert results.failed is False
    assert results["r1"].changed is True
    assert results["r2"].changed is False
    assert "set as-path prepend 64500 64500 64500" in results["r1"].diff
    assert f"r1-a: 0 → 3 prepends on {TEST}" in results["r1"].result
    assert net.copies("r1") == 3
    assert net.copies("r1", A, LIVE) == 0
    net.mark()
    again = run(net)["r1"]
    assert again.changed is False
    assert again.diff == ""
    assert again.result == "no change"
    net.assert_untouched()


@pytest.mark.parametrize(("own", "everywhere"), [(True, False), (None, True), (False, True)])
def test_either_dry_run_shows_the_diff_and_writes_nothing(net, own, everywhere, capsys):
    net.nr.data.dry_run = everywhere
    results = run(net, prefix="live", dry_run=own)
    print_result(results)
    printed = capsys.readouterr().out
    assert results["r1"].changed
    assert "set as-path prepend" in printed
    assert SECRET not in printed
    assert PASSWORD not in printed
    net.assert_untouched()


@pytest.mark.parametrize("prefix", ["live", str(LIVE), LIVE])
def test_a_live_prefix_needs_allow_live(net, prefix):
    assert isinstance(run(net, prefix=prefix)["r1"].exception, Refused)
    assert not net.r1.log
    net.nr.data.reset_failed_hosts()
    assert not run(net, prefix=prefix, allow_live=True).failed
    assert net.copies("r1", A, LIVE) == 3


@pytest.mark.parametrize(
    "setting",
    [*(SETTING | {"r1-a": n} for n in (20912, -1, 2.5, True)), SETTING | {"x": 1}, {"r1-a": 1}],
)
def test_a_bad_setting_fails_before_any_router_is_contacted(net, setting):
    results = run(net, setting)
    assert set(results.failed_hosts) == {"r1", "r2"}
    assert "Traceback" not in results["r1"].result
    assert not net.r1.log


def test_it_works_under_a_filter_and_passes_over_other_hosts(net):
    net.hosts["prober"] = {"platform": "linux"}
    net.reopen()
    results = run(net, nr=net.nr.filter(filter_func=lambda host: host.name != "r2"))
    assert results.failed is False
    assert results["prober"].changed is False
    assert net.copies("r1") == 3
    assert not net.r2.log


def test_the_cap_applies_to_base_plus_count(network):
    rules = (Rule(prefixes=(str(TEST), str(LIVE)), prepend=(64500, 64500)),)
    net = network("ios", "eos", operator=Operator(rules), max_prepend=4)
    assert "own 2 on 198.51.100.0/24 is above max_prepend 4" in run(net)["r1"].result
    net.assert_untouched()


def test_a_failure_is_undone_on_that_router_or_says_how(net):
    net.hook().r1.swallow = "prepend"
    result = run(net)["r1"]
    assert type(result.exception) is Unfinished
    assert result.failed is True
    assert result.changed is False
    assert "Every router" not in result.result
    net.assert_as_it_began()
    net.nr.data.reset_failed_hosts()
    net.r1.swallow = None
    net.r1.when("^clear", net.r1.vanish)
    result = run(net)["r1"]
    assert type(result.exception) is UnknownState
    assert result.changed is True


def test_read_prepends(net):
    run(net, SETTING | {"r1-b": None})
    net.mark()
    first, second = net.nr.run(read_prepends, site=net.site)["r1"].result
    assert first == {
        "ingress": "r1-a",
        "neighbor": A,
        "vrf": None,
        "prefix": str(TEST),
        "count": 3,
        "base": 0,
        "hooked": True,
        "established": True,
        "advertised": True,
    }
    assert second["count"] is None
    assert second["advertised"] is False
    net.assert_untouched()
