"""Starts the daemons of a node: FRR or BIRD, and on our routers sshd."""

import ctypes
import os
import secrets
from pathlib import Path

from anypro_nornir.core.errors import InputError
from anypro_nornir.lab import configs
from anypro_nornir.lab.sandbox import PATH, Sandbox
from anypro_nornir.lab.topology import Node
from anypro_nornir.lab.wait import wait_for

OTHER_DAEMONS = "ANYPRO_LAB_DAEMONS"
FRR_PROGRAMS = "/usr/lib/frr"
BIRD_SOCKET = "/run/bird/bird.ctl"
PID_FILES = {
    "bird": "/run/bird/bird.pid",
    "bgpd": "/run/frr/bgpd.pid",
    "zebra": "/run/frr/zebra.pid",
    "mgmtd": "/run/frr/mgmtd.pid",
    "sshd": "/run/sshd.pid",
}
_STAND_IN = f"""
for program in bird birdc vtysh; do mount --bind "$0/bin/$program" "$(command -v $program)"; done
mount --bind "$0/frr" {FRR_PROGRAMS}
"""
# FRR keeps scratch files and state in these folders, which must not be the host's.
_WITH_PRIVATE_SCRATCH = """
mount -t tmpfs tmpfs /var/tmp && mount -t tmpfs tmpfs /var/lib && mkdir -m 777 /var/lib/frr || exit
exec "$@"
"""


def choose_daemons(sandbox: Sandbox) -> None:
    """Put the FRR and BIRD that the environment names over the system's, for nodes yet to come."""
    if not (folder := os.environ.get(OTHER_DAEMONS)):
        return
    if not Path(folder, "frr/bgpd").is_file():
        raise InputError(
            f"{OTHER_DAEMONS}: {folder} holds no daemons; `scripts/fetch-daemons` prints a folder"
            " that does"
        )
    sandbox.run(None, ["sh", "-ec", _STAND_IN, str(Path(folder).absolute())])


def start_routing(sandbox: Sandbox, node: Node) -> None:
    """Write a node's first configuration, and start its routing daemon on it."""
    for path, text in configs.routing_files(node).items():
        sandbox.path(node.name, path).write_text(text)
    if node.platform == "bird":
        files = ["-c", configs.BIRD_CONFIG, "-s", BIRD_SOCKET, "-P", PID_FILES["bird"]]
        sandbox.spawn(node.name, ["bird", "-f", *files], node.name)
        _wait_for_file(sandbox, node, PID_FILES["bird"])
        return
    sandbox.path(node.name, "/etc/frr/vtysh.conf").write_text("service integrated-vtysh-config\n")
    prepare = "rm -rf /run/frr; mkdir /run/frr; chown -R frr:frr /run/frr /etc/frr"
    sandbox.run(node.name, ["sh", "-ec", prepare])
    for daemon in frr_daemons(sandbox, node):
        private = ["unshare", "--mount", "sh", "-c", _WITH_PRIVATE_SCRATCH, "sh"]
        command = [f"{FRR_PROGRAMS}/{daemon}", "-P", "0"]
        sandbox.spawn(node.name, [*private, *command], node.name)
        _wait_for_file(sandbox, node, f"/run/frr/{daemon}.vty")
    sandbox.run(node.name, ["vtysh", "--boot"])


def frr_daemons(sandbox: Sandbox, node: Node) -> list[str]:
    """In the order of their start. FRR 9 and later configure the others through mgmtd."""
    names = ("mgmtd", "zebra", "bgpd")
    return [each for each in names if sandbox.path(node.name, f"{FRR_PROGRAMS}/{each}").exists()]


def make_login(sandbox: Sandbox, node: Node, password: str, client_key: str) -> str:
    """Give a router its own accounts and host key. Returns the public host key."""
    for folder in ("sshd", "home", "bin", "tmp"):
        sandbox.path(node.name, f"/run/{folder}").mkdir(mode=0o755)
    accounts = Path("/etc/passwd").read_text().splitlines(keepends=True)
    files = {
        "passwd": "root:x:0:0:root:/run/home:/bin/sh\n"
        + "".join(line for line in accounts if not line.startswith("root:")),
        "shadow": f"root:{_hash(password)}:::::::\n",
        "sshd_config": configs.render("sshd_config", path=PATH),
        "home/authorized_keys": client_key,
    }
    for name, text in files.items():
        sandbox.path(node.name, f"/run/{name}").write_text(text)
    script = """
        mount --bind /run/passwd /etc/passwd
        mount --bind /run/shadow /etc/shadow
        ssh-keygen -q -t ed25519 -N '' -C '' -f /run/sshd/host_key
        cat /run/sshd/host_key.pub
    """
    return sandbox.run(node.name, ["sh", "-ec", script]).strip()


def start_sshd(sandbox: Sandbox, node: Node) -> None:
    """Let SSH in, unless it already is."""
    if not sandbox.path(node.name, PID_FILES["sshd"]).exists():
        command = ["/usr/sbin/sshd", "-D", "-e", "-f", "/run/sshd_config"]
        sandbox.spawn(node.name, command, f"{node.name}-sshd")
        _wait_for_file(sandbox, node, PID_FILES["sshd"])


def _wait_for_file(sandbox: Sandbox, node: Node, path: str) -> None:
    wait_for(
        lambda: [] if sandbox.path(node.name, path).exists() else [f"no {path}"],
        f"a daemon on {node.name} (see {sandbox.folder}/logs)",
        seconds=30,
    )


def _hash(password: str) -> str:
    # Python 3.13 dropped `crypt`; sshd brings the library.
    crypt = ctypes.CDLL("libcrypt.so.1").crypt
    crypt.restype = ctypes.c_char_p
    return str(crypt(password.encode(), f"$6${secrets.token_hex(8)}".encode()).decode())
