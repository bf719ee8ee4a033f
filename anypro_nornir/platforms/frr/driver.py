"""A NAPALM driver for FRR, through vtysh."""

import json
import re
from collections.abc import Sequence
from typing import Any

from napalm.base.exceptions import CommandErrorException, CommitError, MergeConfigException

from anypro_nornir.platforms.frr.lines import additions, merge_diff, removals
from anypro_nornir.platforms.linux.driver import LinuxDriver
from anypro_nornir.platforms.linux.ssh import Reply

_STARTUP = "/etc/frr/frr.conf"
_FAMILIES = {"ipv4Unicast": "ipv4", "ipv6Unicast": "ipv6"}


class FrrDriver(LinuxDriver):
    """The login shell may be a POSIX shell or vtysh itself.

    FRR has no transactions and no confirm timer. A commit types the candidate's lines in order,
    stops at the first that fails, and leaves the startup configuration alone.

    Attributes:
        can_roll_back: Whether a commit first reads the configuration, which `rollback` needs.
    """

    platform = "frr"
    vendor = "FRRouting"
    can_roll_back = True
    _in_vtysh = False
    _before_commit: str | None = None

    def open(self) -> None:
        """Log in, and find out which shell we have."""
        super().open()
        self._in_vtysh = "Unknown command" in self._execute("true").complaint

    def compare_config(self) -> str:
        """The candidate's lines that would change something, under their sections."""
        if not self._candidate:
            return ""
        return merge_diff(self._running(), self._candidate)

    def commit_config(self, message: str = "", revert_in: int | None = None) -> None:
        """Apply the candidate. If a line fails, those before it stay; `rollback` removes them."""
        if revert_in is not None:
            raise NotImplementedError("FRR has no commit-confirm timer")
        if message:
            raise NotImplementedError("FRR keeps no commit messages")
        candidate, self._candidate = self._candidate, None
        if candidate:
            self._before_commit = self._running() if self.can_roll_back else None
            self._configure(candidate.splitlines())

    def has_pending_commit(self) -> bool:
        """Never."""
        return False

    def confirm_commit(self) -> None:
        """Not possible."""
        raise NotImplementedError("FRR has no commit-confirm timer")

    def rollback(self) -> None:
        """Return to the running configuration from before this connection's last commit."""
        if self._before_commit is None:
            return
        # What was replaced comes back first, so that no session is ever left without its policy.
        for step in (additions, removals):
            if lines := step(self._running(), self._before_commit):
                self._configure(lines)
        self._before_commit = None

    def get_bgp_neighbors(self) -> dict[str, Any]:
        """The BGP sessions, by VRF."""
        summary = json.loads(self._ask("show bgp vrf all neighbors json")[0] or "{}")
        vrfs = {}
        for vrf, entries in summary.items():
            peers = {name: each for name, each in entries.items() if isinstance(each, dict)}
            vrfs["global" if vrf == "default" else vrf] = {
                "router_id": next((each.get("localRouterId", "") for each in peers.values()), ""),
                "peers": {name: _neighbor(each) for name, each in peers.items()},
            }
        return vrfs

    def _vtysh(self, commands: Sequence[str]) -> Reply:
        if self._in_vtysh:
            return self._execute("\n".join(commands))
        return self._run(["vtysh", *(word for command in commands for word in ("-c", command))])

    def _configure(self, lines: Sequence[str]) -> None:
        reply = self._vtysh(["configure terminal", *lines])
        if reply.code:
            raise CommitError(f"{self.hostname}: vtysh stopped at a line: {reply.complaint}")

    def _ask(self, *commands: str) -> list[str]:
        if self._in_vtysh:
            replies = [self._execute(command) for command in commands]
        elif answers := self._ask_together(commands):
            return answers
        else:
            replies = self._each(["vtysh", "-c"], commands)
        for command, reply in zip(commands, replies, strict=True):
            if reply.code and not reply.out.startswith(("%", "{")):
                raise CommandErrorException(f"{self.hostname}: {command}: {reply.complaint}")
        return [reply.out for reply in replies]

    def _ask_together(self, commands: Sequence[str]) -> list[str] | None:
        """Starting vtysh costs more than a question does. `None` unless every one was answered."""
        if len(commands) < 2 or not all(each.startswith("show ") for each in commands):
            return None
        reply = self._run(["vtysh", "-E", *(word for each in commands for word in ("-c", each))])
        echoes = "|".join(map(re.escape, commands))
        _, *parts = re.split(rf"^\S+# ({echoes})\n", reply.out, flags=re.MULTILINE)
        return parts[1::2] if not reply.code and parts[::2] == list(commands) else None

    def _running(self) -> str:
        return self._checked(self._vtysh(["show running-config"]))

    def _startup(self) -> str:
        if self._in_vtysh:
            return self._ask("show startup-config")[0]
        return self._checked(self._sh('[ ! -e "$1" ] || cat "$1"', _STARTUP))

    def _version(self) -> str:
        found = re.search(r"FRRouting (\S+)", self._ask("show version")[0])
        return found[1] if found else ""

    def _vet(self, text: str) -> str:
        lines = [line for line in text.splitlines() if line.strip()[:1] not in ("", "!", "#")]
        if lines and lines[-1].strip() == "end":
            lines.pop()
        for line in lines:
            if not line.isprintable() or line.split()[0] in ("do", "end"):
                raise MergeConfigException(f"{line!r} is not a line of configuration")
        candidate = (self._candidate or "") + "".join(f"{line}\n" for line in lines)
        if not self._in_vtysh:
            reply = self._sh("cat | vtysh --dryrun --inputfile /dev/stdin", text=candidate)
            if reply.code:
                raise MergeConfigException(f"{self.hostname}: {reply.complaint}")
        return candidate


def _neighbor(facts: dict[str, Any]) -> dict[str, Any]:
    is_up = facts.get("bgpState") == "Established"
    return {
        "local_as": int(facts.get("localAs", 0)),
        "remote_as": int(facts.get("remoteAs", 0)),
        "remote_id": facts.get("remoteRouterId", ""),
        "is_up": is_up,
        "is_enabled": not facts.get("adminShutDown", False),
        "description": facts.get("nbrDesc", ""),
        "uptime": facts.get("bgpTimerUpMsec", 0) // 1000 if is_up else -1,
        "address_family": {
            _FAMILIES[family]: {
                # FRR counts only what passed the inbound policy.
                "received_prefixes": -1,
                "accepted_prefixes": counts.get("acceptedPrefixCounter", -1),
                "sent_prefixes": counts.get("sentPrefixCounter", -1),
            }
            for family, counts in facts.get("addressFamilyInfo", {}).items()
            if family in _FAMILIES
        },
    }
