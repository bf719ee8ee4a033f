"""Things that go wrong on a router. The `lab` fixture puts each of them right."""

import shlex
from contextlib import contextmanager

from anypro_nornir.lab import daemons, topology
from support.lab import stopping

# Ends the sshd that serves this connection: the nearest such ancestor.
CUT_SSH = """
pid=$$
until grep -q '^sshd' /proc/$pid/comm; do pid=$(sed -n 's/^PPid:.//p' /proc/$pid/status); done
kill -KILL $pid
"""
STOP_SSHD = "kill $(cat /run/sshd.pid)\n"


def intercept(lab, router, program, pattern, action):
    """Run shell code before `program`, when SSH next runs it with arguments that match a glob.

    In `action`, `$real` is the program itself.
    """
    real = lab.run(router, "sh", "-c", f"command -v {program}").strip()
    script = lab.sandbox.path(router, f"/run/bin/{program}")
    lines = [
        "#!/bin/bash",
        f"real={real} pattern={shlex.quote(pattern)}",
        'if [[ "$*" == $pattern ]]; then',
        "rm $0; touch /run/bin/fired",
        action,
        "fi",
        'exec $real "$@"',
    ]
    script.write_text("\n".join(lines))
    script.chmod(0o755)


def fired(lab, router):
    return lab.sandbox.path(router, "/run/bin/fired").exists()


def take_offline(lab, router):
    stopping.stop_sshd(lab.sandbox, topology.NODES[router])


def bring_online(lab, router):
    daemons.start_sshd(lab.sandbox, topology.NODES[router])


def replace_configuration(lab, router):
    """What a nightly generator does: load the whole configuration, which knows nothing of ours."""
    lab.run(router, "cp", "/etc/frr/frr.conf", "/run/nightly.conf")
    lab.run(router, "/usr/lib/frr/frr-reload.py", "--reload", "--stdout", "/run/nightly.conf")
    lab.run(router, "cp", "/run/nightly.conf", "/etc/frr/frr.conf")
    lab.vtysh(router, "clear bgp ipv4 unicast * soft out")


@contextmanager
def blackhole(lab, transit, router, prefix):
    """A transit drops what it would hand to one router for a prefix, while BGP stays up."""
    rules = f"""
        table ip fault {{
          chain blackhole {{
            type filter hook forward priority filter;
            oifname "{router}" ip daddr {prefix} drop
          }}
        }}
    """
    lab.run(transit, "nft", "-f", "-", input=rules)
    try:
        yield
    finally:
        lab.run(transit, "nft", "delete table ip fault")
