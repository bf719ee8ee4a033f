"""Runs a step on several routers through the caller's Nornir, and leaves that object as it was."""

import logging
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from nornir.core import Nornir
from nornir.core.state import GlobalState
from nornir.core.task import Result, Task

from anypro_nornir.core.errors import AnyProError, InputError, Refused, Unfinished, nearest_hint
from anypro_nornir.core.site import Site
from anypro_nornir.routers.connection import Router, is_reachable
from anypro_nornir.routers.failures import describe_failure, failed
from anypro_nornir.routers.push import Stopped

log = logging.getLogger(__name__)
T = TypeVar("T")


@dataclass
class RouterResults(Generic[T]):
    """Each router is in `values` or in `errors`, in the order in which they were named."""

    values: dict[str, T] = field(default_factory=dict)
    errors: dict[str, AnyProError] = field(default_factory=dict)

    def require_all(self) -> dict[str, T]:
        """The values; or one error for all the routers that failed, a line each."""
        if not self.errors:
            return self.values
        worst = max(self.errors.values(), key=lambda error: error.exit_code)
        raise type(worst)("\n".join(map(str, self.errors.values())))


class Fleet:
    """The hosts of a Nornir object."""

    def __init__(self, nr: Nornir) -> None:
        self._nr = nr

    @property
    def dry_run(self) -> bool:
        """Nornir's global flag."""
        return bool(self._nr.data.dry_run)

    def supported(self) -> list[str]:
        """The hosts whose platform we know."""
        return [
            name
            for name, host in self._nr.inventory.hosts.items()
            if is_reachable(host.get_connection_parameters("napalm").platform)
        ]

    def router(self, name: str) -> Router:
        """A host that we need. One that a filter has left out is refused."""
        hosts = self._nr.inventory.hosts
        if name not in hosts:
            raise Refused(
                f"{name}: the site file needs this router, but the Nornir inventory or its "
                f"filter leaves it out{nearest_hint(name, hosts)}"
            )
        return Router(hosts[name], self._nr.config)

    def run(
        self,
        title: str,
        names: Iterable[str],
        step: Callable[[Router], T],
        *,
        lines: Callable[[str, T], Sequence[str]] | None = None,
        changes: bool = True,
        stop: threading.Event | None = None,
        interruptible: bool = True,
    ) -> RouterResults[T]:
        """Run a step on each router, whether or not Nornir counts it as failed.

        No step is still running when this returns or raises.

        Args:
            title: The task's name, for Nornir's processors.
            names: Hosts of the inventory.
            step: What to do on one router.
            lines: From a router's name and value, the `diff` that the processors see.
            changes: Whether such lines count as `changed`.
            stop: Is set at the first failure or Ctrl-C, for the steps to see.
            interruptible: Whether a Ctrl-C is raised once the steps have ended, or is ignored.
        """
        routers = {name: self.router(name) for name in names}
        stopping = stop or threading.Event()
        values: dict[str, T] = {}
        errors: dict[str, AnyProError] = {}
        interrupts: list[BaseException] = []

        def attempt(task: Task) -> Result:
            name = task.host.name
            try:
                values[name] = step(routers[name])
                diff = "\n".join(lines(name, values[name])) if lines else ""
                return Result(task.host, changed=changes and bool(diff), diff=diff)
            except Stopped as error:
                errors[name] = error
                return Result(task.host, result="stopped, because another router failed")
            except AnyProError as error:
                errors[name] = error
            except BaseException as error:
                cause = describe_failure(error, task.host, quote=False)
                errors[name] = Unfinished(f"{name}: unexpected {cause}; --debug shows where")
                interrupts.extend([] if isinstance(error, Exception) else [error])
            stopping.set()
            return failed(task, errors[name])

        if routers:
            nr = self._nr.filter(filter_func=lambda host: host.name in routers)
            nr.data = GlobalState(dry_run=self.dry_run)
            interrupts += _to_the_end(
                lambda: nr.run(attempt, name=title, raise_on_error=False), stopping
            )
        if interrupts and interruptible:
            raise interrupts[0]
        outcome = RouterResults({name: values[name] for name in routers if name in values})
        for name in routers.keys() - values.keys():
            errors.setdefault(name, Unfinished(f"{name}: Nornir's runner did not run `{title}`"))
        outcome.errors = {name: errors[name] for name in routers if name in errors}
        return outcome


def routers_of(site: Site) -> list[str]:
    """The routers that have a session of a steered ingress."""
    if bare := [ingress.name for ingress in site.transits if not ingress.sessions]:
        raise InputError(
            f"ingress {', '.join(bare)}: give `router` and `neighbor` in the site file"
        )
    return list(dict.fromkeys(s.router for ingress in site.steered for s in ingress.sessions))


def _to_the_end(work: Callable[[], object], stop: threading.Event) -> list[BaseException]:
    """Do the work where Ctrl-C cannot cut a command in half, and return what was raised."""
    raised: list[BaseException] = []
    done = threading.Event()

    def run() -> None:
        try:
            work()
        except BaseException as error:
            raised.append(error)
        finally:
            done.set()

    thread = threading.Thread(target=run, name="anypro-routers")
    while not done.is_set():
        try:
            if thread.ident is None:
                with suppress(RuntimeError):
                    thread.start()
            done.wait(0.5)
        except BaseException as interrupt:
            raised.append(interrupt)
            stop.set()
            log.warning("interrupted; waiting until every router is in a safe state")
    return raised
