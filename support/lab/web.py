"""nginx on each of the lab's routers, and client networks that keep visiting it."""

import sys
from contextlib import contextmanager

from anypro_nornir.lab.links import source_address
from anypro_nornir.lab.topology import CLIENTS, LIVE, ROUTERS
from anypro_nornir.lab.wait import wait_for
from support.lab import visitors

ACCESS_LOG = "/run/nginx/access.log"
# The PoPs' clocks show different hours.
_ZONES = {"fra": "CET-1", "iad": "EST5", "sin": "SGT-8", "gru": "BRT3"}
_SCRATCH = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
_CONFIG = f"""
daemon off; master_process off; pid /run/nginx/pid; events {{}}
http {{
  {" ".join(f"{each}_temp_path /run/nginx/{each};" for each in _SCRATCH)}
  server {{ listen 80; access_log {ACCESS_LOG} combined; return 204; }}
}}
"""
_STOP = '[ ! -s "$0" ] || kill "$(cat "$0")"; rm -rf "$1"'


@contextmanager
def serving(lab):
    """Until the block ends, every client's requests are logged where they land."""
    sandbox, pid_file = lab.sandbox, "/run/visitors.pid"
    try:
        for router in ROUTERS:
            sandbox.path(router.name, "/run/nginx").mkdir()
            sandbox.path(router.name, "/run/nginx/conf").write_text(_CONFIG)
            nginx = ["nginx", "-e", "stderr", "-c", "/run/nginx/conf"]
            sandbox.spawn(router.name, ["env", f"TZ={_ZONES[router.pop]}", *nginx], "nginx")
        homes = [
            f"{sandbox.nodes[each.node]}={address}"
            for each in CLIENTS
            for address in each.hosts(4)[: each.weight]
        ]
        command = [sys.executable, "-IS", visitors.__file__, pid_file, str(source_address(LIVE[4]))]
        sandbox.spawn(None, [*command, *homes], "visitors")
        wait_for(lambda: _unseen(sandbox), "every client's first request")
        yield
    finally:
        sandbox.run(None, ["sh", "-c", _STOP, pid_file, pid_file])
        for router in ROUTERS:
            lab.run(router.name, "sh", "-c", _STOP, "/run/nginx/pid", "/run/nginx")


def write_geofeed(path):
    path.write_text("".join(f"{each.network(4)},{each.country},,,\n" for each in CLIENTS))
    return path


def _unseen(sandbox):
    logs = (sandbox.path(router.name, ACCESS_LOG) for router in ROUTERS)
    text = "".join(log.read_text() for log in logs if log.exists())
    return [each.node for each in CLIENTS if f"{each.hosts(4)[0]} " not in text]
