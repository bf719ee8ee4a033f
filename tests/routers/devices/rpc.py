"""What pyeapi would get from EOS, and ncclient from Junos."""

import json
from dataclasses import dataclass
from types import SimpleNamespace

from lxml import etree
from lxml.builder import E
from ncclient.operations import RPCError
from ncclient.transport.errors import TransportError
from pyeapi.eapilib import CommandError

from tests.platforms.simulators import Rejected, simulate
from tests.routers.devices.box import Cut, Line


@dataclass
class ConfigSession:
    candidate: object = None
    state: str = "pending"


class Eos(Line):
    """One eAPI request. Sessions outlive it."""

    session = None

    def send(self, request):
        asked = json.loads(request)["params"]
        try:
            answers = [self.answer(command) for command in asked["cmds"]]
        except Rejected as error:
            raise CommandError(1002, f"invalid command: {error}") from None
        finally:
            self.close()
        if asked["format"] == "text":
            answers = [{"output": each or ""} for each in answers]
        return {"result": answers}

    def answer(self, command):
        box = self.box
        if self.session:
            return box.configure(self, self.session.candidate, command)
        box.hear(self, command)
        match command.split():
            case ["enable"] | ["copy", "startup-config", _]:
                pass
            case ["show", "version"]:
                return {"version": "4.30.1F", "uptime": 100}
            case ["show", "configuration", "sessions", *_]:
                states = {n: {"state": s.state, "commitBy": 400} for n, s in box.sessions.items()}
                return {"sessions": states}
            case ["write", "memory"]:
                box.startup = box.text
            case ["configure", "replace", _]:
                box.load(box.startup)
            case ["configure", "session", name]:
                fresh = ConfigSession(simulate("eos", box.text))
                self.session = box.sessions.setdefault(name, fresh)
            case ["configure", "session", name, *action]:
                self.end_session(name, action)
            case _:
                return box.show(command)
        return None

    def end_session(self, name, action):
        box = self.box
        if name not in box.sessions:
            raise Rejected(f"no session {name}")
        session = box.sessions.pop(name)
        if action[:2] == ["commit", "timer"]:
            box.commit(session.candidate.text(), timed_by=name)
            box.sessions[name] = ConfigSession(state="pendingCommitTimer")
        elif session.state == "pending" and action == ["commit"]:
            box.commit(session.candidate.text())
        elif action == ["commit"]:
            box.timer = None
        elif session.state != "pending":
            box.expire()


class Junos(Line):
    """A NETCONF session. The candidate is shared: `box.files["candidate"]`, while it differs."""

    _session = SimpleNamespace(
        add_listener=lambda _: None, transport=SimpleNamespace(set_keepalive=lambda _: None)
    )
    timeout = 30

    def __init__(self, box, user):
        super().__init__(box, user)
        self._device_handler = SimpleNamespace(transform_reply=None)

    def close(self):
        if self.box.lock is self:
            self.box.files.pop("candidate", None)
        super().close()

    close_session = close

    def rpc(self, request, _filter=None):
        try:
            reply = self.answer(request)
        except Cut:
            raise TransportError("Not connected") from None
        except Rejected as error:
            fields = E("error-severity", "error"), E("error-message", str(error))
            raise RPCError(E("rpc-error", *fields)) from None
        return SimpleNamespace(_NCElement__doc=E("rpc-reply", E.ok() if reply is None else reply))

    def answer(self, request):
        box = self.box
        if request.tag == "command":
            box.hear(self, request.text.strip())
            return E.output(self.show(request.text.strip()))
        parts = [f"{each.tag}={each.text}" for each in request if each.tag != "configuration-set"]
        box.hear(self, " ".join([request.tag, *map("=".join, request.attrib.items()), *parts]))
        match request.tag:
            case "get-configuration" if request.get("compare"):
                edited = "[edit]\n+ x\n" if "candidate" in box.files else "\n"
                return E("configuration-information", E("configuration-output", edited))
            case "get-configuration":
                return E("configuration-text", box.running.curly())
            case "lock-configuration" if box.lock or "candidate" in box.files:
                raise Rejected("configuration database modified")
            case "lock-configuration" | "unlock-configuration":
                box.lock = self if request.tag.startswith("lock") else None
            case "load-configuration":
                self.load(request)
            case "commit-configuration":
                timed = request.find("confirmed") is not None
                box.confirmed = box.timer and not timed
                box.commit(box.files.pop("candidate", box.text), timed_by=timed and self.user)
            case "get-commit-revision-information":
                return etree.XML('<i><date-time seconds="1"/><revision>r</revision></i>')
            case other:
                raise AssertionError(other)
        return None

    def load(self, request):
        box = self.box
        if (rollback := request.get("rollback")) is not None:
            assert rollback == "0", "`rollback 1` is not limited to our change"
            box.files.pop("candidate", None)
            return
        candidate = simulate("junos", box.files.get("candidate", box.text))
        try:
            for command in request.find("configuration-set").text.splitlines():
                box.configure(self, candidate, command)
        finally:
            if self in box.lines:
                box.files["candidate"] = candidate.text()

    def show(self, command):
        box = self.box
        if command == "show system commit":
            timed = box.timer and f"{box.timer[0]} via netconf commit confirmed, rollback in 5mins"
            earlier = "commit confirmed, rollback in 5mins" if box.confirmed else ""
            return f"\n0   2027-01-05 21:00:00 UTC by {timed or 'root via cli'}\n1   {earlier}\n"
        if command == "show system rollback compare 1 0":
            return "\n".join(set(box.text.splitlines()) ^ set(box.timer[1].splitlines()))
        return box.show(command)
