"""Reads the routers that an emergency does not change, without waiting for one that is dead."""

import copy
import threading
import time
from collections.abc import Callable, Iterable, Mapping

from nornir.core.configuration import Config
from nornir.core.inventory import Host

from anypro_nornir.core.errors import AnyProError
from anypro_nornir.core.site import Site
from anypro_nornir.routers.connection import Router
from anypro_nornir.routers.snapshot import Snapshot, take_snapshot

# Once enough is known, the rest get this long, so that the picture is usually whole.
_GRACE_S = 2.0
_MOST_AT_ONCE = 50


class Witnesses:
    """Readings in the background, each on a connection of its own, since it may be abandoned."""

    def __init__(self, hosts: Iterable[Host], config: Config, site: Site) -> None:
        self._config, self._site = config, site
        self._news, self._places = threading.Condition(), threading.Semaphore(_MOST_AT_ONCE)
        self._snapshots: dict[str, Snapshot] = {}
        self._failures: dict[str, str] = {}
        self._abandoned = False
        hosts = list(hosts)
        self._count = len(hosts)
        for host in hosts:
            threading.Thread(target=self._read, args=(host,), daemon=True).start()

    def collect(
        self, is_enough: Callable[[Mapping[str, Snapshot]], bool]
    ) -> tuple[dict[str, Snapshot], dict[str, str]]:
        """The snapshots and the failures, once all have answered or enough is known."""
        with self._news:
            self._news.wait_for(lambda: self._all_in() or is_enough(self._snapshots))
            deadline = time.monotonic() + _GRACE_S
            self._news.wait_for(self._all_in, deadline - time.monotonic())
            self._abandoned = True
            return dict(self._snapshots), dict(self._failures)

    def _all_in(self) -> bool:
        return len(self._snapshots) + len(self._failures) == self._count

    def _read(self, host: Host) -> None:
        own = copy.copy(host)
        own.connections = {}
        snapshot, failure = None, f"{host.name}: it could not be read"
        try:
            with self._places:
                if not self._abandoned:
                    router = Router(own, self._config)
                    try:
                        snapshot = take_snapshot(router, self._site, lenient=True)
                    finally:
                        router.disconnect()
        except AnyProError as error:
            failure = str(error)
        finally:
            with self._news:
                if snapshot:
                    self._snapshots[host.name] = snapshot
                else:
                    self._failures[host.name] = failure
                self._news.notify_all()
