"""From a host's inventory data to an OpenSSH command line.

The system's client is used, because it honours all of a user's SSH configuration.
"""

import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nornir.core.configuration import Config
from nornir.core.inventory import Host

from anypro_nornir.core.errors import InputError

CONNECTION = "anypro_probe"

_OPTIONS = ("ConnectTimeout=20", "ClearAllForwardings=yes", "ForwardAgent=no", "RemoteCommand=none")
# Jump hosts and questions about unknown host keys use this program too; they get no password.
_ASKPASS = """#!/bin/sh
[ "$PPID" = "$ANYPRO_SSH_PID" ] || exit 1
case $1 in *yes/no*) exit 1 ;; esac
printf '%s\\n' "$ANYPRO_SSH_PASSWORD"
"""
_NOTE_PID = ("sh", "-c", 'export ANYPRO_SSH_PID=$$; exec "$@"', "sh")


@dataclass(frozen=True)
class Launch:
    """A local command that ends in a host's Python, and the password that it will ask for."""

    argv: tuple[str, ...]
    password: str | None = field(default=None, repr=False)

    def environment(self, scratch: Path) -> dict[str, str]:
        """The command's environment. `scratch` is a private folder that outlives the login."""
        if not self.password:
            return dict(os.environ)
        askpass = scratch / "askpass"
        askpass.write_text(_ASKPASS)
        askpass.chmod(0o700)
        return os.environ | {
            "SSH_ASKPASS": str(askpass),
            "SSH_ASKPASS_REQUIRE": "force",
            "ANYPRO_SSH_PASSWORD": self.password,
        }


def ssh_launch(host: Host, config: Config, command: Sequence[str]) -> Launch:
    """How to run a command on a host. Host keys are checked unless its data says otherwise."""
    login = host.get_connection_parameters(CONNECTION)
    hostname = str(login.hostname or host.name)
    # ssh puts both into ProxyCommand, which a shell runs.
    for word in (hostname, str(login.username or "user")):
        if not re.fullmatch(r"[\w:][\w.:@%+-]*", word):
            raise InputError(f"{host.name}: {word!r} is not a host or user name that ssh can take")
    extras = _extras(host)
    options = [*_OPTIONS, "NumberOfPasswordPrompts=1" if login.password else "BatchMode=yes"]
    options += _host_key_options(extras)
    argv = ["ssh", "-T", *(word for option in options for word in ("-o", option))]
    for flag, value in (
        ("-F", _path(extras.get("ssh_config_file")) or _nornir_ssh_config(config)),
        ("-i", _path(extras.get("key_file"))),
        ("-l", login.username),
        ("-p", login.port),
    ):
        argv += [flag, str(value)] if value else []
    argv += ["--", hostname, shlex.join(command)]
    if login.password:
        return Launch((*_NOTE_PID, *argv), str(login.password))
    return Launch(tuple(argv))


def _extras(host: Host) -> dict[str, Any]:
    """Our own connection's extras, over those of the host's other SSH connections."""
    napalm, netmiko, own = (
        host.get_connection_parameters(name).extras or {}
        for name in ("napalm", "netmiko", CONNECTION)
    )
    return {**(napalm.get("optional_args") or {}), **netmiko, **own}


def _host_key_options(extras: dict[str, Any]) -> list[str]:
    if extras.get("ssh_strict") is False:
        return ["StrictHostKeyChecking=no", f"UserKnownHostsFile={os.devnull}"]
    options = ["StrictHostKeyChecking=yes"] if extras.get("ssh_strict") else []
    if known_hosts := _path(extras.get("alt_key_file")):
        quoted = re.sub(r'(["\\])', r"\\\1", known_hosts).replace("%", "%%")
        options.append(f'UserKnownHostsFile="{quoted}" ~/.ssh/known_hosts')
    return options


def _path(value: object) -> str | None:
    return str(Path(str(value)).expanduser()) if value else None


def _nornir_ssh_config(config: Config) -> str | None:
    """Naming the user's default file would switch off the system-wide one."""
    path = Path(config.ssh.config_file).expanduser()
    return str(path) if path.is_file() and path != Path.home() / ".ssh" / "config" else None
