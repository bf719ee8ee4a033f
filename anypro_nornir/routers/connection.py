"""Our NAPALM connection to a router, with the router's identity checked.

It is kept apart from the runbook's own `napalm` connection, which may hold a candidate or a lock.
"""

import getpass
import shlex
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, TypeVar

from nornir.core.configuration import DEFAULT_SSH_CONFIG, Config
from nornir.core.inventory import Host

from anypro_nornir.core.errors import InputError, Unfinished
from anypro_nornir.platforms import driver_name, load_platform
from anypro_nornir.platforms.commit import Committer
from anypro_nornir.platforms.transport import Transport
from anypro_nornir.routers.failures import TransportFailure, reaching

T = TypeVar("T")

_CONNECTION = "anypro_router"
_KEEPALIVE_S = 30
# We lock for one commit at a time, and always: never for a whole campaign, nor in a dry run.
_LOCKING = {"config_lock": False, "config_private": False, "lock_disable": False}


class _HostConnection:
    """What Nornir keeps in `host.connections`, so that `close_connections` closes it."""

    def __init__(self, driver: Any, transport: Transport) -> None:
        self.connection, self._transport = driver, transport

    def close(self) -> None:
        from netmiko import BaseConnection

        self._transport.before_close(self.connection)
        with suppress(Exception):
            self.connection.close()
        # A driver that says goodbye over a dead connection never gets as far as closing it.
        if isinstance(session := getattr(self.connection, "device", None), BaseConnection):
            with suppress(Exception):
                session.disconnect()


class Router:
    """One host of the inventory, as the tasks reach it."""

    def __init__(self, host: Host, config: Config) -> None:
        self.host, self._config = host, config
        self.name = host.name
        self._options = host.get_connection_parameters("napalm")
        if not self._options.platform:
            raise InputError(f"{self.name}: the inventory gives it no platform")
        try:
            self.platform = driver_name(str(self._options.platform))
            self._platform = load_platform(self.platform)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        if self._platform.offline_only:
            raise InputError(f"{self.name}: {self._platform.offline_only}")
        self.facts, self.transport = self._platform.facts, self._platform.transport

    @property
    def username(self) -> str:
        """Who we log in as: the inventory's user, else the one that `ssh` would choose."""
        given = (self._options.extras or {}).get("username") or self._options.username
        return str(given or self._ssh_settings()[1].get("user") or getpass.getuser())

    @property
    def connected(self) -> bool:
        """Whether a connection is cached. It may have died since."""
        return _CONNECTION in self.host.connections

    @property
    def driver(self) -> Any:
        """The open NAPALM driver."""
        if not self.connected:
            with reaching(self.host, "connect"):
                opened: Any = _HostConnection(self._open(), self.transport)
            self.host.connections[_CONNECTION] = opened
        return self.host.connections[_CONNECTION].connection

    def disconnect(self) -> None:
        """Close the connection, and with it the router's locks and candidates for it."""
        if self.connected:
            self.host.close_connection(_CONNECTION)

    def committer(self, owner: str = "", running: str = "") -> Committer:
        """Its platform's commit rules. `owner` tells one site's sessions from another's."""
        return self._platform.committer(self, owner, running)

    def reaching(self, doing: str, *, quote: bool = True) -> AbstractContextManager[None]:
        """Report whatever the driver raises as one of our errors."""
        return reaching(self.host, doing, quote=quote)

    def read(self, doing: str, call: Callable[[Any], T], *, quote: bool = True) -> T:
        """Make a driver call that is safe to repeat; again if a cached connection has died."""
        cached = self.connected
        try:
            with reaching(self.host, doing, quote=quote):
                return call(self.driver)
        except TransportFailure:
            self.disconnect()
            if not cached:
                raise
        return self.read(doing, call, quote=quote)

    def configuration(self, which: str = "running") -> str:
        """The running or startup configuration. It holds secrets: parse it, and show none of it."""
        text = self.read(
            f"read its {which} configuration",
            lambda driver: str(driver.get_config(retrieve=which)[which]),
            quote=False,
        )
        # The drivers hand over a refusal as if it were the configuration. A banner is longer.
        if text.strip().count("\n") < 3 and (complaint := self.transport.complaint(text)):
            raise Unfinished(
                f"{self.name}: cannot read its {which} configuration: it says "
                f"{complaint[:120]!r}; check the user's privileges"
            )
        return text

    def run(self, commands: Iterable[str]) -> Mapping[str, str]:
        """The output of each operational command."""
        distinct = list(dict.fromkeys(commands))
        if not distinct:
            return {}
        more = " and others" if len(distinct) > 1 else ""
        return self.read(
            f"run `{distinct[0]}`{more}", lambda driver: self.transport.run(driver, distinct)
        )

    def _ssh_settings(self) -> tuple[Path, Mapping[str, str]]:
        """The ssh config file that applies, and what it says of this host."""
        import paramiko

        given = (self._options.extras or {}).get("optional_args") or {}
        file = Path(given.get("ssh_config_file") or self._config.ssh.config_file).expanduser()
        if not file.is_file():
            return file, {}
        hostname = self._options.hostname or self.name
        return file, paramiko.SSHConfig.from_path(str(file)).lookup(hostname)

    def _open(self) -> Any:
        import napalm

        options = self._options
        extras = dict(options.extras or {})
        given = {**(extras.pop("optional_args", None) or {}), **_LOCKING}
        arguments = _checked_arguments(*self._ssh_settings(), given)
        if options.port:
            arguments.setdefault("port", options.port)
        login = {
            "hostname": options.hostname or self.name,
            "username": self.username,
            "password": None if options.password is None else str(options.password),
        }
        driver: Any = napalm.get_network_driver(self.platform)(
            **{**login, **extras}, optional_args=arguments
        )
        self.transport.before_open(driver, arguments)
        try:
            driver.open()
            self.transport.after_open(driver)
        except BaseException:
            _HostConnection(driver, self.transport).close()
            raise
        return driver


def is_reachable(platform: object) -> bool:
    """Whether we can make changes on a platform. A broken plugin stops only those who need it."""
    try:
        return not load_platform(str(platform)).offline_only
    except InputError:
        return False


def _checked_arguments(
    ssh_file: Path, ssh: Mapping[str, str], given: Mapping[str, Any]
) -> dict[str, Any]:
    """`optional_args` that keep the ssh config, and check keys unless the inventory says not to."""
    arguments: dict[str, Any] = {"keepalive": _KEEPALIVE_S}
    if ssh_file.is_file():
        arguments["ssh_config_file"] = str(ssh_file)
    # A file that the inventory names speaks for it. The user's own ~/.ssh/config does not.
    named = ssh_file != Path(DEFAULT_SSH_CONFIG).expanduser()
    waived = named and ssh.get("stricthostkeychecking", "").lower() in ("no", "off")
    strict = bool(given.get("ssh_strict", not waived))
    verify = bool(given.get("ssl_verify", True))
    arguments |= {"ssh_strict": strict, "system_host_keys": strict}
    arguments |= {"ssl_verify": True, "enforce_verification": verify}
    listed = [Path(each).expanduser() for each in shlex.split(ssh.get("userknownhostsfile", ""))]
    known = given.get("alt_key_file") or next(filter(Path.is_file, listed), None)
    if strict and known:
        arguments["alt_host_keys"] = True
        given = {**given, "alt_key_file": str(Path(known).expanduser())}
    return {**arguments, **given}
