"""The process on a probe host. It serves one controller, and ends when that goes quiet."""

from __future__ import annotations

import os
import queue
import threading
import time
from typing import NoReturn

from . import cache, host_warnings
from .packets import Probes
from .round import LISTEN_EVERY_S, ProbeRound
from .wire import Channel, Message, ProbeError, unpack_mask

_FIRST_LEASE_S = 60.0
_BEAT_EVERY_S = 1.0


class Agent:
    """Answers each request with one message, and says `busy` meanwhile if that takes long."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._requests: queue.Queue[Message] = queue.Queue()
        self._hitlist = b""
        self._digest = ""
        self._round: ProbeRound | None = None
        self._slots = 0
        self._spoke = 0.0

    def serve(self) -> NoReturn:
        """Take requests, and listen between them."""
        threading.Thread(target=self._watch_controller, daemon=True).start()
        while True:
            try:
                request = self._requests.get(timeout=LISTEN_EVERY_S if self._round else None)
            except queue.Empty:
                self._open_round().listen()
                continue
            self._spoke = time.monotonic()
            self._channel.send(self._answer(request))

    def _watch_controller(self) -> None:
        try:
            while True:
                request = self._channel.receive()
                if "lease_s" in request.fields:
                    self._channel.patience_s = request.fields["lease_s"]
                else:
                    self._requests.put(request)
        finally:
            os._exit(0)  # At once, even in the middle of sending.

    def _answer(self, request: Message) -> Message:
        try:
            answer: Message = getattr(self, f"_on_{request.fields['do']}")(request)
        except PermissionError as error:
            problem = (
                f"{error.strerror}: the prober needs CAP_NET_RAW; grant it, or set `sudo: true`"
            )
        except (ProbeError, OSError) as error:
            problem = str(error)
        else:
            return answer
        self._round = None
        return Message({"error": problem})

    def _beat(self) -> None:
        if time.monotonic() - self._spoke > _BEAT_EVERY_S:
            self._spoke = time.monotonic()
            self._channel.send(Message({"busy": True}))

    def _open_round(self) -> ProbeRound:
        if not self._round:
            raise ProbeError("no round is open")
        return self._round

    def _on_hello(self, request: Message) -> Message:
        return Message({"pid": os.getpid()})

    def _on_inspect(self, request: Message) -> Message:
        asked = request.fields
        found = host_warnings.warnings(asked["source"], asked["interfaces"], asked["samples"])
        return Message({"warnings": list(found)})

    def _on_hitlist(self, request: Message) -> Message:
        """Choose a hitlist by digest. It comes along only after we have said that we lack it."""
        digest = request.fields["digest"]
        for upload in request.blobs:
            cache.keep(upload)
        if digest != self._digest and (content := cache.fetch(digest)):
            self._digest, self._hitlist = digest, content
        return Message({"have": digest == self._digest})

    def _on_listen(self, request: Message) -> Message:
        self._round = None
        probes = Probes(request.blobs[0], request.fields["sources"], self._hitlist)
        self._round, self._slots = ProbeRound(probes, request.fields, self._beat), probes.slots
        return Message({})

    def _on_send(self, request: Message) -> Message:
        asked, wanted = request.fields, unpack_mask(request.blobs[0], self._slots)
        self._open_round().send(asked["phase"], wanted, asked["rate"], asked["wait_s"])
        return Message({})

    def _on_landings(self, request: Message) -> Message:
        return Message({}, self._open_round().landings())

    def _on_finish(self, request: Message) -> Message:
        report = self._open_round().finish()
        self._round = None
        return report


def main() -> NoReturn:
    """Serve on standard input and output."""
    outgoing = os.dup(1)
    os.dup2(2, 1)  # A library's stray print must not garble a message.
    Agent(Channel(0, outgoing, _FIRST_LEASE_S)).serve()
