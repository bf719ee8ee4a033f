"""What NAPALM's Junos driver needs of us."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from anypro_nornir.platforms.transport import Transport


class JunosTransport(Transport):
    """NETCONF over SSH, by PyEZ and ncclient."""

    def before_open(self, driver: Any, arguments: Mapping[str, Any]) -> None:
        # NAPALM does not pass PyEZ's `hostkey_verify` on.
        driver.device._hostkey_verify = arguments["ssh_strict"]
        # Generated prefix-lists take a configuration past the XML parser's 10 MB.
        driver.device._huge_tree = arguments.get("huge_tree", True)
        _let_rsa_keys_use_sha2()


@cache
def _let_rsa_keys_use_sha2() -> None:
    """ncclient asks for a known host key by its type, and for RSA that names SHA-1 alone.

    PyEZ makes the session itself, so ncclient's class is the only place to mend. The key is
    checked as before.
    """
    import paramiko
    from ncclient.transport.ssh import SSHSession

    class KnownHosts(paramiko.HostKeys):  # type: ignore[misc]
        def lookup(self, hostname: str) -> dict[str, Any] | None:
            keys = dict(super().lookup(hostname) or {})
            if rsa := keys.pop("ssh-rsa", None):
                usable = paramiko.Transport._preferred_keys
                keys |= {algorithm: rsa for algorithm in usable if "rsa" in algorithm}
            return keys or None

        def check(self, hostname: str, key: Any) -> bool:
            known = (self.lookup(hostname) or {}).values()
            return any(each.asbytes() == key.asbytes() for each in known)

    load = SSHSession.load_known_hosts

    def load_known_hosts(session: Any, filename: str | None = None) -> None:
        if not session._host_keys:
            session._host_keys = KnownHosts()
        load(session, filename)

    SSHSession.load_known_hosts = load_known_hosts
