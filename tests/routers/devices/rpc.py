"""What pyeapi and netmiko would get from EOS, and ncclient from Junos."""

import json
import re
from dataclasses import dataclass
from types import SimpleNamespace

from lxml import etree
from lxml.builder import E
from ncclient.operations import RPCError
from ncclient.transport.errors import TransportError
from pyeapi.eapilib import CommandError

from tests.platforms.simulators import Rejected, simulate
from tests.routers.devices.box import Cut, Line
from tests.routers.devices.cisco import Terminal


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
        else:
            answers = [json.loads(each) if isinstance(each, str) else each for each in answers]
        return {"result": answers}

    def answer(self, command):
        box = self.box
        if self.session:
            return box.configure(self, self.session.candidate, command)
        box.hear(self, command)
        match command.split():
            case _ if box.refused and re.search(box.refused, command):
                raise Rejected(command)
            case ["enable"] | ["copy", "startup-config", _]:
                pass
            case ["show", "version"]:
                return {"version": "4.30.1F", "uptime": 100}
            case ["show", "configuration", "sessions", *_]:
                return self.list_sessions()
            case ["show", "session-config", "named", name]:
                return box.sessions[name].candidate.text()
            case ["write", "memory"]:
                box.save()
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

    def list_sessions(self):
        box = self.box
        states = {name: {"state": s.state, "commitBy": 400} for name, s in box.sessions.items()}
        if box.release == "old" or not box.timer:
            return {"sessions": states}
        states[box.timer[0]] = {"state": "committed"}
        timer = {"commitTimerSessionName": box.timer[0], "commitTimerExpireTime": 400}
        return {"sessions": states, **timer}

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


class EosSsh(Eos, Terminal):
    """The same router over SSH, where an error is only text."""

    def send_command(self, command, **_):
        try:
            answer = self.answer(command.removesuffix(" | json"))
        except Rejected:
            return self.box.complaint
        return json.dumps(answer) if isinstance(answer, dict) else answer or ""

    send_command_expect = send_command

    def exit_config_mode(self):
        pass

    def send_config_set(self, commands, *, enter_config_mode, error_pattern=""):
        heading, *lines = commands
        assert heading.startswith("configure session")
        candidate, self.session = self.session.candidate, None
        return self.type_in(candidate, lines, error_pattern)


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
            case "get-configuration" if request.get("database") == "candidate":
                text = box.files.get("candidate", box.text)
                return E("configuration-text", simulate("junos", text).curly())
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
                remark = " commit confirmed, rollback in 5mins" * timed
                box.history.insert(0, (box.minute, f"{self.user} via netconf{remark}"))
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
            entries = enumerate([*box.history, (0, "root via cli")])
            rows = [f"{n:<3} {_clock(minute)} by {text}" for n, (minute, text) in entries]
            if box.timer and box.release != "old":
                rows.insert(1, "    rollback pending")
            return "\n".join(["", *rows, ""])
        if command == "show system uptime":
            return f"Current time: {_clock(box.minute)}\nTime Source:  NTP CLOCK\n"
        if command == "show system rollback compare 1 0":
            return "\n".join(set(box.text.splitlines()) ^ set(box.timer[1].splitlines()))
        return box.show(command)


def _clock(minute):
    return f"2027-01-05 21:{minute:02}:00 UTC"
