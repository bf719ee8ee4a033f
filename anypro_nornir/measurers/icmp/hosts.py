"""The probe hosts, taking each step together."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

from nornir.core import Nornir
from nornir.core.exceptions import ConnectionNotOpen
from nornir.core.state import GlobalState
from nornir.core.task import Result, Task

from anypro_nornir.core.errors import AnyProError, Refused, nearest_hint
from anypro_nornir.measurers.icmp.link import ProberFailed
from anypro_nornir.measurers.icmp.prober import Prober
from anypro_nornir.measurers.icmp.setup import ProbeSetup
from anypro_nornir.measurers.ssh import CONNECTION, ssh_launch

T = TypeVar("T")


class ProbeHosts:
    """Runs steps on every probe host, by the caller's inventory and runner."""

    def __init__(self, nr: Nornir, setup: ProbeSetup) -> None:
        for name in setup.hosts:
            if name not in nr.inventory.hosts:
                raise Refused(
                    f"probe host {name} is not in the inventory, or a filter leaves it out; "
                    f"a round needs every listener{nearest_hint(name, nr.inventory.hosts)}"
                )
            ssh_launch(nr.inventory.hosts[name], nr.config, [])  # Refuses bad login data now.
        self._setup = setup
        self._probers: dict[str, Prober] = {}
        # With a state of its own, no host is skipped for an earlier failure, or marked for ours.
        self._nr = Nornir(
            inventory=nr.filter(filter_func=lambda host: host.name in setup.hosts).inventory,
            config=nr.config,
            data=GlobalState(),
            runner=nr.runner,
        )

    def attempt(
        self, step: Callable[[Prober], T], *, connect: bool = False
    ) -> tuple[dict[str, T], dict[str, str]]:
        """Each host's result, and the reason of each host that has none.

        Args:
            step: What to do on a host.
            connect: First make sure that the host's session is up.
        """

        def on_probe_host(task: Task) -> Result:
            try:
                if connect:
                    self._probers[task.host.name] = Prober.connect(task, self._setup)
                return Result(task.host, result=step(self._probers[task.host.name]))
            except (AnyProError, OSError) as error:
                return Result(task.host, result=str(error), failed=True)

        outcomes = self._nr.run(on_probe_host, on_failed=True, raise_on_error=False)
        results: dict[str, Any] = {}
        failures: dict[str, str] = {}
        for name in self._setup.hosts:
            outcome = outcomes[name][0]
            if outcome.exception:
                raise outcome.exception
            (failures if outcome.failed else results)[name] = outcome.result
        return results, failures

    def each(self, step: Callable[[Prober], T], *, connect: bool = False) -> dict[str, T]:
        """Like `attempt`, but raises `ProberFailed` unless every host succeeds."""
        results, failures = self.attempt(step, connect=connect)
        if failures:
            raise ProberFailed("; ".join(f"{name}: {why}" for name, why in failures.items()))
        return results

    def close(self) -> None:
        """Stop every prober. The hosts' other connections stay."""
        for host in self._nr.inventory.hosts.values():
            with contextlib.suppress(ConnectionNotOpen):
                host.close_connection(CONNECTION)
