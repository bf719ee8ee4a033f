"""Runs programs on a Linux router, over a connection that netmiko sets up."""

import contextlib
import os
import select
import shlex
import socket
import subprocess
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import paramiko
from napalm.base.exceptions import (
    CommandTimeoutException,
    ConnectAuthError,
    ConnectionClosedException,
    ConnectionException,
)
from netmiko.exceptions import NetmikoAuthenticationException, NetmikoTimeoutException
from netmiko.linux.linux_ssh import LinuxSSH

_BROKEN = (paramiko.SSHException, OSError, EOFError)
_CHUNK = 1 << 16


@dataclass(frozen=True)
class Reply:
    """What a program gave back."""

    code: int
    out: str
    err: str

    @property
    def complaint(self) -> str:
        """All that it printed, on one line."""
        return " ".join(f"{self.out} {self.err}".split()) or f"exit code {self.code}"


class ExecConnection(LinuxSSH):
    """Gives each command an SSH channel of its own.

    Typing into a terminal would lose the exit code, and a cut could leave half a line there.
    """

    _proxy: subprocess.Popen[bytes] | None = None

    def cleanup(self, command: str = "exit") -> None:
        """There is no terminal to log out of."""

    def _follow_ssh_config(self) -> None:
        """Take the host, port, user and proxy from the ssh config, as netmiko would."""
        file, self.ssh_config_file = self.ssh_config_file, None
        if not file or not (path := Path(file).expanduser().absolute()).exists():
            return
        settings = paramiko.SSHConfig.from_path(str(path)).lookup(self.host)
        self.host = settings.get("hostname", self.host)
        self.port = int(settings.get("port", 22)) if self.port == 22 else self.port
        self.username = self.username or settings.get("user", "")
        if command := settings.get("proxycommand"):
            self._start_proxy(shlex.split(command))
        elif (jumps := settings.get("proxyjump", "none")) != "none":
            earlier, _, last = jumps.rpartition(",")
            target = ["-W", f"[{self.host}]:{self.port}", f"ssh://{last.removeprefix('ssh://')}"]
            self._start_proxy(["ssh", "-F", str(path), *["-J", earlier] * bool(earlier), *target])

    def _start_proxy(self, command: list[str]) -> None:
        # paramiko does not notice when a ProxyCommand ends, and spins; on a socket it does.
        self.sock, theirs = socket.socketpair()
        with theirs:
            # It outlives a Ctrl-C, so that an interrupted change can be undone through it.
            self._proxy = subprocess.Popen(
                ["sh", "-c", 'trap "" INT; exec "$@"', "sh", *command],
                stdin=theirs.fileno(),
                stdout=theirs.fileno(),
                stderr=subprocess.PIPE,
            )

    def connect(self) -> None:
        """Log in, or raise one of NAPALM's exceptions with the cause on one line."""
        name = self.host
        try:
            self._follow_ssh_config()
            try:
                self.establish_connection()
            finally:
                self.host = name  # Messages use the inventory's name, not the ssh config's address.
            # The terminal is never used, so there is no prompt to wait for.
            assert self.remote_conn
            self.remote_conn.close()
        except (NetmikoTimeoutException, NetmikoAuthenticationException, *_BROKEN) as error:
            cause = self._end_proxy() or " ".join(str(error.__context__ or error).split())
            self.disconnect()
            if isinstance(error, NetmikoAuthenticationException):
                raise ConnectAuthError(f"{self.host}: authentication failed") from error
            raise ConnectionException(f"cannot connect to {self.host}: {cause}") from error

    def disconnect(self) -> None:
        """Close the connection, and end its ProxyCommand."""
        super().disconnect()
        self._end_proxy()

    def _end_proxy(self) -> str:
        """Returns its last words, if it had failed by itself."""
        proxy, self._proxy = self._proxy, None
        if proxy is None:
            return ""
        assert proxy.stderr
        with proxy:
            proxy.kill()
            if proxy.wait() > 0 and select.select([proxy.stderr], [], [], 0)[0]:
                return " ".join(
                    os.read(proxy.stderr.fileno(), _CHUNK).decode(errors="replace").split()
                )
        return ""

    def is_alive(self) -> bool:
        """Whether the connection is still open, as far as this end knows."""
        transport = self.remote_conn_pre.get_transport() if self.remote_conn_pre else None
        return bool(transport and transport.is_active())

    def execute(self, command: str, text: str, *, timeout_seconds: float) -> Reply:
        """Run one command line, with `text` as its input."""
        transport = self.remote_conn_pre.get_transport() if self.remote_conn_pre else None
        if transport is None:
            raise ConnectionClosedException(f"{self.host}: the SSH connection was lost")
        deadline = time.monotonic() + timeout_seconds
        # Not all of paramiko's waits have a time limit, but closing the transport ends them all.
        watchdog = threading.Timer(timeout_seconds, transport.close)
        watchdog.daemon = True
        watchdog.start()
        try:
            with transport.open_session(timeout=timeout_seconds) as channel:
                return _converse(channel, command, text)
        except _BROKEN as error:
            self.disconnect()
            if time.monotonic() >= deadline:
                message = f"{self.host}: no answer in {timeout_seconds:g} s"
                raise CommandTimeoutException(message) from None
            raise ConnectionClosedException(f"{self.host}: the SSH connection was lost") from error
        finally:
            watchdog.cancel()


def _converse(channel: paramiko.Channel, command: str, text: str) -> Reply:
    channel.exec_command(command.encode(errors="surrogateescape"))
    # A program may end before it has read its input; its exit code then says why.
    with contextlib.suppress(OSError):
        channel.sendall(text.encode(errors="surrogateescape"))
    channel.shutdown_write()
    out, err = channel.makefile("rb").read(), channel.makefile_stderr("rb").read()
    if (code := channel.recv_exit_status()) < 0:
        raise EOFError
    return Reply(code, out.decode(errors="surrogateescape"), err.decode(errors="replace"))
