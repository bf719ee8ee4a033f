"""Runs the reader on each log: in this process, in several here, or over SSH."""

import json
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import asdict, dataclass, replace
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

from anypro_nornir.core.errors import InputError, Unfinished, nearest_hint
from anypro_nornir.core.log_config import LogSource
from anypro_nornir.measurers.logs.content import LogContent
from anypro_nornir.measurers.logs.reader.files import UnreadableLog, list_files
from anypro_nornir.measurers.logs.reader.numpy_counts import NumpyCounts
from anypro_nornir.measurers.logs.reader.reading import Job, read_logs
from anypro_nornir.system import clock
from anypro_nornir.system.process import CommandFailed, run_command

if TYPE_CHECKING:
    from nornir.core import Nornir

# Each imports only those before it.
_MODULES = ("blocks", "stamps", "lines", "records", "files", "counts", "detect", "reading")
_READ_PROGRAM = ("-c", "import sys;exec(sys.stdin.read())")
_LOADER = """
import json, sys, types
if sys.version_info < (3, 9):
    sys.exit("reading logs needs Python 3.9 or later")
sys.modules["anypro_logs"] = types.ModuleType("anypro_logs")
for name, source in sources:
    module = sys.modules["anypro_logs." + name] = types.ModuleType("anypro_logs." + name)
    module.__package__ = "anypro_logs"
    exec(compile(source, name, "exec"), vars(module))
reading = sys.modules["anypro_logs.reading"]
counting = getattr(module, "NumpyCounts", reading.BlockCounts)
print("\\n" + json.dumps(reading.read_logs(reading.Job(**json.loads(job)), counting)))
"""
_SHARED_FROM_BYTES = 32 << 20
# Each may take 150 MB.
_PROCESSES = min(os.cpu_count() or 1, 2)
_HOSTS_AT_ONCE = 20


@dataclass(frozen=True)
class Launcher:
    """Reads logs side by side.

    Attributes:
        folder: Where commands run.
        inventory: Gives the hosts; it is called only if a log has one.
    """

    folder: Path
    timeout_s: float
    inventory: Callable[[], "Nornir"] | None = None

    def read(self, jobs: Sequence[tuple[LogSource, Job]]) -> list[LogContent]:
        """What each log holds, or why it cannot be read."""
        nr = self.hosts([source for source, _ in jobs])
        contents, stop = [LogContent(source) for source, _ in jobs], threading.Event()
        with ThreadPoolExecutor(_PROCESSES) as here, ThreadPoolExecutor(_HOSTS_AT_ONCE) as away:
            try:
                pending = {
                    (away if content.source.host else here).submit(
                        self._run, content, part, nr, stop
                    )
                    for content, (source, job) in zip(contents, jobs, strict=True)
                    for part in ([job] if source.host else _shared_out(job))
                }
                while pending:
                    clock.check_watch()
                    done, pending = wait(pending, 0.25, FIRST_EXCEPTION)
                    for each in done:
                        each.result()
            finally:
                stop.set()
        return contents

    def hosts(self, sources: Sequence[LogSource]) -> "Nornir | None":
        """The inventory, if any log is on a host. It must have them all."""
        if not (names := sorted({each.host for each in sources if each.host})):
            return None
        assert self.inventory
        nr = self.inventory()
        if missing := [name for name in names if name not in nr.inventory.hosts]:
            raise InputError(
                f"log host {', '.join(missing)}: not in the inventory, or left out by a "
                f"filter{nearest_hint(missing[0], nr.inventory.hosts)}"
            )
        return nr

    def _run(
        self, content: LogContent, job: Job, nr: "Nornir | None", stop: threading.Event
    ) -> None:
        def pulse() -> None:
            if stop.is_set():
                raise Unfinished("stopped")

        pulse()
        source = content.source
        if not source.host and job.part[1] == 1:
            content.add(read_logs(job, NumpyCounts, pulse))
            return
        started = clock.now()
        try:
            with clock.watching(pulse):
                result = self._in_child(source, job, nr)
        except CommandFailed as error:
            content.unreachable = f"{source}: {error}"
            return
        if source.host and "error" not in result:
            # It began after we did and ended before, which bounds what its clock is off by.
            ahead, behind = result["ended"] - clock.now(), started - result["started"]
            content.clock_offset_s = max(ahead, 0) - max(behind, 0)
        content.add(result)

    def _in_child(self, source: LogSource, job: Job, nr: "Nornir | None") -> dict[str, Any]:
        # -I and -P keep Python from importing what lies in the folder where it starts.
        argv: Sequence[str] = (sys.executable, "-P", *_READ_PROGRAM)
        environment, modules = {"OPENBLAS_NUM_THREADS": "1"}, [*_MODULES, "numpy_counts"]
        with tempfile.TemporaryDirectory() as scratch:
            if nr and source.host:
                from anypro_nornir.measurers.ssh import ssh_launch

                sudo = ["sudo", "-n", "--"] if source.sudo else []
                command = [*sudo, *source.python, "-I", *_READ_PROGRAM]
                launch = ssh_launch(nr.inventory.hosts[source.host], nr.config, command)
                argv, environment = launch.argv, launch.environment(Path(scratch))
                modules = [*_MODULES]
            sources = [(name, _source_of(name)) for name in modules]
            # On one line, which a router that was named by mistake would take for one bad command.
            program = f"sources={sources!a};job={json.dumps(asdict(job))!a};exec({_LOADER!a})\n"
            output = run_command(
                argv, self.folder, self.timeout_s, environment=environment, stdin=program
            )
        try:
            # A login script may have printed before it.
            return dict(json.loads(output[output.rindex(b'\n{"') :].split(b"\n")[1]))
        except ValueError:
            raise CommandFailed(f"{source.python[-1]} gave no answer; is it Python?") from None


def _shared_out(job: Job) -> list[Job]:
    """Large local files are read by several processes."""
    try:
        found = list_files(job.path)
    except UnreadableLog:
        return [job]
    parts = _PROCESSES if sum(each.size for each in found) >= _SHARED_FROM_BYTES else 1
    return [replace(job, files=found, part=(part, parts)) for part in range(parts)]


def _source_of(module: str) -> str:
    return files("anypro_nornir.measurers.logs.reader").joinpath(f"{module}.py").read_text("utf-8")
