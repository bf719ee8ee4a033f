"""A session with the prober's process, kept open from round to round."""

import contextlib
import subprocess
import tempfile
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from anypro_nornir.core.errors import Unfinished
from anypro_nornir.core.values import printable
from anypro_nornir.measurers.icmp import bundle
from anypro_nornir.measurers.ssh import Launch
from anypro_nornir.probe.cache import HAVE, NEED
from anypro_nornir.probe.wire import Channel, Message

# The prober ends when it has not heard from us for this long, and we give up on it likewise.
LEASE_S = 20.0
_START_LIMIT_S = 60.0
_EXIT_LIMIT_S = 2.0
_QUOTE_SIZE = 300
_NO_NEWS = ("Warning:", "WARNING:", "kex_exchange_identification", "Connection closed by UNKNOWN")


class ProberFailed(Unfinished):
    """A probe host could not be reached, or could not do its part."""


class Link:
    """Starts the prober, uploading it if the host lacks it, and renews its lease."""

    def __init__(self, launch: Launch, *, lease_s: float = LEASE_S) -> None:
        self.launch = launch
        self._closed = threading.Event()
        self._closing = threading.Lock()
        self._scratch = tempfile.TemporaryDirectory(prefix="anypro-ssh-")
        self._errors = Path(self._scratch.name, "errors")
        self._process = self._spawn()
        assert self._process.stdout and self._process.stdin
        for pipe in (self._process.stdout, self._process.stdin):
            weakref.finalize(self, pipe.close)  # Not in `close`: another thread may be reading.
        self._channel = Channel(
            self._process.stdout.fileno(), self._process.stdin.fileno(), _START_LIMIT_S
        )
        with self._closed_on_failure():
            self._load()
        self.pid: int = self.ask("hello").fields["pid"]
        self._errors.write_bytes(b"")  # A login banner explains no later failure.
        self._channel.patience_s = lease_s
        threading.Thread(target=self._renew, args=(lease_s,), daemon=True).start()

    def ask(self, do: str, *blobs: bytes, **fields: Any) -> Message:
        """Make one request and wait for its answer."""
        with self._closed_on_failure():
            self._channel.send(Message({"do": do, **fields}, blobs))
            while "busy" in (answer := self._channel.receive()).fields:
                pass
        if "error" in answer.fields:
            raise ProberFailed(answer.fields["error"])
        return answer

    def is_alive(self) -> bool:
        """Whether the prober still answers."""
        try:
            self.ask("hello")
        except ProberFailed:
            return False
        return True

    def close(self) -> None:
        """End the session, which stops the prober. Any thread may call it."""
        with self._closing:
            if self._closed.is_set():
                return
            self._closed.set()
            self._channel.hang_up()
            try:
                self._process.wait(_EXIT_LIMIT_S)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()
            self._scratch.cleanup()

    def _spawn(self) -> subprocess.Popen[bytes]:
        try:
            with self._errors.open("ab") as errors:
                return subprocess.Popen(
                    self.launch.argv,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=errors,
                    bufsize=0,
                    env=self.launch.environment(Path(self._scratch.name)),
                )
        except OSError as error:
            self._scratch.cleanup()
            raise ProberFailed(f"cannot run ssh ({error.strerror}); install OpenSSH") from None

    def _load(self) -> None:
        replies = {bundle.READY: bundle.loader(), NEED: bundle.zipapp()}
        said = b""
        while not said.endswith(HAVE):  # Login scripts may print first.
            try:
                said = said[-_QUOTE_SIZE:] + self._channel.read(1)
            except (EOFError, TimeoutError) as error:
                printed = _last_line(said.decode(errors="replace"))
                hint = printed or (error if isinstance(error, TimeoutError) else "")
                raise EOFError(f"cannot start the prober: {hint}".rstrip(": ")) from None
            for cue in filter(said.endswith, replies):
                self._channel.write(replies[cue])
                said = b""
                break

    def _renew(self, lease_s: float) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                self._channel.send(Message({"lease_s": lease_s}))
                if self._closed.wait(lease_s / 5):
                    return

    @contextlib.contextmanager
    def _closed_on_failure(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, OSError) as error:
            words = self._last_words()
            self.close()
            raise ProberFailed(f"{error}: {words}" if words else str(error)) from None
        except BaseException:
            self.close()
            raise

    def _last_words(self) -> str:
        """Close, and give the last line that ssh or the prober wrote to standard error."""
        with contextlib.suppress(OSError), self._errors.open(errors="replace") as errors:
            self.close()
            return _last_line(errors.read())
        return ""


def _last_line(text: str) -> str:
    lines = [line.strip() for line in text.splitlines()]
    telling = [line for line in lines if line and not line.startswith(_NO_NEWS)]
    return printable(telling[-1])[:_QUOTE_SIZE] if telling else ""
