"""`lab up` and `lab down`."""

import fcntl
import logging
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from anypro_nornir.core.errors import InputError
from anypro_nornir.lab import daemons, topology, user_files
from anypro_nornir.lab.lab import OWN_FOLDER, Lab
from anypro_nornir.lab.links import wire
from anypro_nornir.lab.sandbox import PATH, Sandbox

log = logging.getLogger(__name__)

# The Debian package of each program that the lab runs.
_PACKAGES = {
    f"{daemons.FRR_PROGRAMS}/bgpd": "frr",
    "bird": "bird2",
    "/usr/sbin/sshd": "openssh-server",
    "ssh-keygen": "openssh-client",
    "ip": "iproute2",
    "nsenter": "util-linux",
    "mount": "mount",
}
_DELAY_PACKAGES = {"wirefilter": "vde2"}
_LONGEST_DELAY_MS = 500
_LOCK = "lock"


def obstacle(*, delay: bool = False) -> str | None:
    """Why no lab can run on this machine, and what to do about it."""
    if sys.platform != "linux":
        return "the lab needs Linux network namespaces; use a Linux virtual machine"
    needs = []
    programs = _PACKAGES | (_DELAY_PACKAGES if delay else {})
    if absent := [name for each, name in programs.items() if not shutil.which(each, path=PATH)]:
        needs.append(f"more packages (apt-get install {' '.join(absent)})")
    if os.geteuid() != 0:
        needs.append("root, to make network namespaces (use sudo)")
    return f"the lab needs {' and '.join(needs)}" if needs else None


@contextmanager
def temporary_lab(folder: Path, *, delay_ms: float = 0) -> Iterator[Lab]:
    """A lab that ends with the block, or with this process however that ends."""
    sandbox = _build(folder, delay_ms)
    try:
        yield Lab(folder)
    finally:
        sandbox.destroy()


def up(folder: Path, *, delay_ms: float = 0) -> Lab:
    """Build a lab that stays until `down`, and return once it has converged."""
    _build(folder, delay_ms).detach()
    return Lab(folder)


def down(folder: Path) -> bool:
    """End a folder's lab, keeping its files. Returns whether one was running."""
    if not (folder / OWN_FOLDER / _LOCK).exists():
        raise InputError(f"{folder}: no lab was made there")
    sandbox = Sandbox.find(folder / OWN_FOLDER)
    if sandbox:
        sandbox.destroy()
    return sandbox is not None


def _build(folder: Path, delay_ms: float) -> Sandbox:
    if not 0 <= delay_ms <= _LONGEST_DELAY_MS:
        raise InputError(f"the delay is at most {_LONGEST_DELAY_MS}ms")
    if reason := obstacle(delay=bool(delay_ms)):
        raise InputError(reason)
    folder = folder.absolute()
    with _claim(folder) as own:
        shutil.rmtree(own / "logs", ignore_errors=True)
        sandbox = Sandbox.create(own)
        try:
            _populate(folder, sandbox, delay_ms)
        except BaseException:
            sandbox.destroy()
            raise
    return sandbox


@contextmanager
def _claim(folder: Path) -> Iterator[Path]:
    """Make sure that the folder holds neither somebody's own site nor a running lab."""
    own = folder / OWN_FOLDER
    if not str(folder).isprintable():
        raise InputError(f"{str(folder)!r}: SSH's configuration cannot name this folder")
    if not (own / _LOCK).exists():
        for name in (*user_files.NAMES, f"{OWN_FOLDER}/logs"):
            if (folder / name).exists():
                raise InputError(f"{folder / name} is not from a lab; choose another folder")
    own.mkdir(parents=True, exist_ok=True)
    with (own / _LOCK).open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: a lab is already starting there") from None
        if Sandbox.find(own):
            raise InputError(f"{folder}: a lab is already up there; `anypro lab down` ends it")
        yield own


def _populate(folder: Path, sandbox: Sandbox, delay_ms: float) -> None:
    log.info("Wiring %d nodes", len(topology.NODES))
    daemons.choose_daemons(sandbox)
    wire(sandbox, delay_ms)
    log.info("Starting FRR, BIRD and sshd")
    for node in reversed(topology.NODES.values()):
        daemons.start_routing(sandbox, node)
    _open_ssh(folder / "inventory", sandbox)
    user_files.write_sites(folder, delay_ms)
    log.info("Waiting for BGP to converge")
    Lab(folder).converge()


def _open_ssh(inventory: Path, sandbox: Sandbox) -> None:
    # The logins are root's, on the host's own file system.
    inventory.mkdir(exist_ok=True)
    inventory.chmod(0o700)
    make_key = "ssh-keygen -q -t ed25519 -N '' -C '' -f /run/key; cat /run/key.pub /run/key"
    public, _, private = sandbox.run(None, ["sh", "-ec", make_key]).partition("\n")
    (inventory / "key").touch(mode=0o600)
    (inventory / "key").write_text(private)
    password = secrets.token_urlsafe(18)
    host_keys = {}
    for router in topology.ROUTERS:
        host_keys[router.name] = daemons.make_login(sandbox, router, password, public + "\n")
        daemons.start_sshd(sandbox, router)
    user_files.write_inventory(inventory, sandbox, password, host_keys)
