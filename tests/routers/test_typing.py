"""Real netmiko over real SSH, typing into a simulated router."""

from contextlib import closing

import pytest

from anypro_nornir.tasks import set_prepends
from tests.routers.devices.box import Box
from tests.routers.devices.network import TEST, A
from tests.routers.devices.shell import shell_server
from tests.routers.servers import reach


@pytest.mark.slow
@pytest.mark.parametrize("platform", ["ios", "nxos_ssh", "eos"])
def test_typing_stops_at_a_complaint_and_otherwise_goes_through(tmp_path, platform):
    box = Box(platform)
    box.reject, box.complaint = "^ *match", "Command authorization failed."
    with closing(shell_server(box)) as server:
        nr, site = reach(tmp_path, platform, server.port, ssh_strict=False, transport="ssh")
        refused = nr.run(set_prepends, site=site, setting={"a": 2})["r1"]
        assert "Command authorization failed" in refused.result
        assert "as it was" in refused.result
        assert not [each for each in box.writes if each.strip().startswith("set ")]
        assert box.text == box.first

        box.reject = None
        nr.run(set_prepends, site=site, setting={"a": 2}, on_failed=True).raise_on_error()
        nr.close_connections(on_failed=True)
    assert len(box.route(A, TEST).path) == 3
    assert box.startup == box.text
    assert box.timer is None
