"""The namespaces that hold a lab.

Every process of a lab lives in one PID namespace. When its first process, the init, ends for any
reason, the kernel kills the rest, and their network and mount namespaces go with them. Nothing
has a name outside, so there is only that one process to remember.
"""

import json
import os
import select
import signal
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Self

from anypro_nornir.core.errors import InputError, Unfinished, nearest_hint
from anypro_nornir.formats.atomic import write_atomically
from anypro_nornir.lab.relay import start_of

PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
_RECORD = "sandbox.json"
_PATIENCE_SECONDS = 60

# The init ends when its maker does, unless that says "stay" first; then when its record is gone.
_INIT = f"""
read -r pid _ </proc/self/stat
mount -t proc proc /proc && mount -t tmpfs tmpfs /run || exit
echo "$pid"
exec >/dev/null 2>&1
read -r stay <&3 || exit
while [ -e {_RECORD} ]; do sleep 2; done
"""


@dataclass
class Sandbox:
    """A lab's init, and the process that holds each node's namespaces (by its PID inside)."""

    folder: Path
    pid: int
    start: str
    nodes: dict[str, int] = field(default_factory=dict)
    _leash: IO[bytes] | None = None

    @classmethod
    def create(cls, folder: Path) -> Self:
        """Start an empty sandbox. It ends with this process, unless `detach` is called."""
        unshare = ["unshare", "--pid", "--net", "--mount"]
        maker = subprocess.Popen(
            [*unshare, "sh", "-c", 'exec 3<&0; sh -c "$0" anypro-lab &', _INIT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=folder,
            env={"PATH": PATH},
            start_new_session=True,
        )
        assert maker.stdout and maker.stdin
        with maker.stdout:
            answer = maker.stdout.read().decode(errors="replace").strip()
        maker.wait()
        if not answer.isdigit() or not (start := start_of(int(answer))):
            maker.stdin.close()
            raise InputError(
                f"cannot make namespaces ({answer}); the lab needs root on Linux, and a container"
                " needs --privileged"
            )
        sandbox = cls(folder, int(answer), start, _leash=maker.stdin)
        sandbox.save()
        return sandbox

    @classmethod
    def find(cls, folder: Path) -> Self | None:
        """The sandbox recorded in a folder, if it still runs."""
        try:
            record = json.loads((folder / _RECORD).read_bytes())
            sandbox = cls(folder, int(record["pid"]), record["start"], record["nodes"])
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{folder / _RECORD} is damaged; delete it, which also ends the lab"
            ) from None
        if not sandbox.running:
            return None
        if os.geteuid() != 0:
            raise InputError(f"{folder.parent}: the lab belongs to root; use sudo")
        return sandbox

    @property
    def running(self) -> bool:
        """Whether `pid` is still our init."""
        return start_of(self.pid) == self.start

    def save(self) -> None:
        """Record it, for other processes to find."""
        record = {"pid": self.pid, "start": self.start, "nodes": self.nodes}
        write_atomically(self.folder / _RECORD, json.dumps(record))

    def detach(self) -> None:
        """Let it outlive this process."""
        assert self._leash
        with self._leash:
            self._leash.write(b"stay\n")

    def destroy(self) -> None:
        """End every process inside, and wait until they are gone."""
        try:
            handle = os.pidfd_open(self.pid)
        except ProcessLookupError:
            pass
        else:
            try:
                self._kill(handle)
            finally:
                os.close(handle)
        if self._leash:
            self._leash.close()
        (self.folder / _RECORD).unlink(missing_ok=True)

    def _kill(self, handle: int) -> None:
        # The handle was taken before this check, so it cannot stand for a later process.
        if not self.running:
            return
        signal.pidfd_send_signal(handle, signal.SIGKILL)
        if not select.select([handle], [], [], _PATIENCE_SECONDS)[0]:
            raise Unfinished(f"the lab's first process, {self.pid}, has not ended yet; try again")

    def path(self, node: str, inside: str) -> Path:
        """How this process reaches one of a node's files."""
        return Path(f"{self._process(node)}/root{inside}")

    def argv(self, node: str | None, command: Sequence[str]) -> list[str]:
        """A command line that runs `command` on a node, or with `None` beside the nodes."""
        spaces = {"pid": "pid", "net": "net", "mount": "mnt"} | ({"uts": "uts"} if node else {})
        process = self._process(node)
        options = [f"--{option}={process}/ns/{name}" for option, name in spaces.items()]
        return ["nsenter", *options, "--", *command]

    def run(self, node: str | None, command: Sequence[str], text: str = "") -> str:
        """Run a command with `text` as its input, and return its output."""
        place = f"lab node {node}" if node else "the lab"
        try:
            done = subprocess.run(
                self.argv(node, command),
                input=text,
                capture_output=True,
                text=True,
                env={"PATH": PATH},
                timeout=_PATIENCE_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise Unfinished(f"{place}: {command[0]} did not finish") from None
        if done.returncode:
            reason = (done.stderr or done.stdout).strip() or f"exit code {done.returncode}"
            raise Unfinished(f"{place}: {command[0]} failed: {reason}")
        return done.stdout

    def spawn(self, node: str | None, command: Sequence[str], log: str) -> None:
        """Start a daemon, with its output in `logs/LOG.log`."""
        (self.folder / "logs").mkdir(exist_ok=True)
        with (self.folder / "logs" / f"{log}.log").open("ab") as output:
            subprocess.run(
                self.argv(node, ["setsid", "--fork", *command]),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env={"PATH": PATH},
                check=False,
            )

    def _process(self, node: str | None) -> str:
        if not self.running:
            raise Unfinished(f"{self.folder.parent}: the lab has stopped; run `anypro lab up`")
        if node is None:
            return f"/proc/{self.pid}"
        if node not in self.nodes:
            raise InputError(f"the lab has no node {node!r}{nearest_hint(node, self.nodes)}")
        return f"/proc/{self.pid}/root/proc/{self.nodes[node]}"
