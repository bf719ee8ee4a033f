"""What the FRR and BIRD drivers share: a routing daemon on a Linux host, reached by SSH."""

import re
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from napalm.base import NetworkDriver
from napalm.base.exceptions import (
    CommandErrorException,
    ConnectionClosedException,
    MergeConfigException,
)
from napalm.base.netmiko_helpers import netmiko_args

from anypro_nornir.platforms.linux.ssh import ExecConnection, Reply

# The daemons' programs are not on an ordinary user's PATH.
_SBIN = 'PATH="$PATH:/usr/local/sbin:/usr/sbin:/sbin"\n'
_FACTS = "uname -n; uname -m; cut -d' ' -f1 /proc/uptime; sed -n 's/:.*//p' /proc/net/dev"
_SECRET = re.compile(r'\b((?:password|key-string|secret)(?: \d)?) +("[^"]*"|[^\s;]+)')


class LinuxDriver(NetworkDriver):  # type: ignore[misc]
    """The connection, the candidate and the facts.

    `optional_args` takes netmiko's arguments, and `sudo: true` to run everything by `sudo -n`.
    Unlike in netmiko, host keys are checked unless `ssh_strict` is false.
    """

    vendor = ""

    def __init__(
        self,
        hostname: str,
        username: str | None,
        password: str | None,
        timeout: int = 60,
        optional_args: dict[str, Any] | None = None,
    ) -> None:
        self.hostname = hostname
        self.username = username or ""
        self.password = password
        self.timeout = timeout
        self.options = optional_args or {}
        self.device: ExecConnection | None = None
        self._candidate: str | None = None

    def open(self) -> None:
        """Log in."""
        arguments = {"ssh_strict": True, "system_host_keys": True} | netmiko_args(self.options)
        device = ExecConnection(
            device_type="linux",
            host=self.hostname,
            username=self.username,
            password=self.password,
            timeout=self.timeout,
            **arguments | {"auto_connect": False},
        )
        device.connect()
        self.device = device

    def close(self) -> None:
        """Log out, dropping any candidate."""
        device, self.device, self._candidate = self.device, None, None
        if device:
            device.disconnect()

    def is_alive(self) -> dict[str, bool]:
        """Whether the SSH connection is open."""
        return {"is_alive": bool(self.device and self.device.is_alive())}

    def cli(self, commands: list[str], encoding: str = "text") -> dict[str, str]:
        """The daemon's answer to each command, which may be an error message."""
        if encoding != "text":
            raise NotImplementedError(f"{encoding} is not a supported encoding")
        for command in commands:
            if not command.isprintable():
                raise CommandErrorException(f"{command!r} is not one line of printable text")
        return dict(zip(commands, self._ask(*commands), strict=True)) if commands else {}

    def get_config(
        self,
        retrieve: str = "all",
        full: bool = False,
        sanitized: bool = False,
        format: str = "text",
    ) -> dict[str, str]:
        """The running, startup and candidate configurations."""
        readers: dict[str, Callable[[], str]] = {
            "running": self._running,
            "startup": self._startup,
            "candidate": lambda: self._candidate or "",
        }
        configs = {
            name: read() if retrieve in (name, "all") else "" for name, read in readers.items()
        }
        if sanitized:
            return {name: _SECRET.sub(r"\1 <removed>", text) for name, text in configs.items()}
        return configs

    def get_facts(self) -> dict[str, Any]:
        """The host's facts, with the daemon as its operating system."""
        name, machine, uptime, *interfaces = self._checked(self._sh(_FACTS)).split()
        return {
            "hostname": name.partition(".")[0],
            "fqdn": name,
            "vendor": self.vendor,
            "model": machine,
            "os_version": self._version(),
            "serial_number": "",
            "uptime": float(uptime),
            "interface_list": sorted(interfaces),
        }

    def load_merge_candidate(self, filename: str | None = None, config: str | None = None) -> None:
        """Check a change and hold it here. Nothing is written on the router."""
        text = Path(filename).read_text(encoding="utf-8") if filename else config
        if text is None:
            raise MergeConfigException("give a filename or a config")
        self._candidate = self._vet(text)

    def discard_config(self) -> None:
        """Drop the candidate."""
        self._candidate = None

    def _execute(self, command: str, text: str = "") -> Reply:
        if self.device is None:
            raise ConnectionClosedException(f"{self.hostname}: the connection is not open")
        return self.device.execute(command, text, timeout_seconds=self.timeout)

    def _run(self, argv: Sequence[str], text: str = "") -> Reply:
        sudo = ["sudo", "-n"] if self.options.get("sudo") else []
        return self._execute(shlex.join([*sudo, *argv]), text)

    def _sh(self, script: str, *arguments: str, text: str = "") -> Reply:
        """Run one of our scripts. The caller's text goes in as arguments or input."""
        return self._run(["sh", "-c", _SBIN + script, "sh", *arguments], text)

    def _checked(self, reply: Reply) -> str:
        if reply.code:
            raise CommandErrorException(f"{self.hostname}: {reply.complaint}")
        return reply.out

    def _each(self, program: Sequence[str], commands: Sequence[str]) -> list[Reply]:
        """Run a program once for each command, as its last argument, all in one round trip."""
        script = f'for each; do {shlex.join(program)} "$each"; printf "\\0%s\\0" $?; done'
        reply = self._sh(script, *commands)
        parts = self._checked(reply).split("\0")
        pairs = zip(parts[:-1:2], parts[1::2], strict=True)
        return [Reply(int(code), out, reply.err) for out, code in pairs]

    def _ask(self, *commands: str) -> list[str]:
        raise NotImplementedError

    def _running(self) -> str:
        raise NotImplementedError

    def _startup(self) -> str:
        raise NotImplementedError

    def _version(self) -> str:
        raise NotImplementedError

    def _vet(self, text: str) -> str:
        """The candidate once `text` is loaded. Raises `MergeConfigException`."""
        raise NotImplementedError
