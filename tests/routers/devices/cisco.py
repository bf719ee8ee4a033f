"""What netmiko would get from IOS, NX-OS and IOS-XR's XML agent, and `requests` from NX-API."""

import json
import re
from types import SimpleNamespace
from xml.sax.saxutils import escape

from lxml import etree
from netmiko.exceptions import ConfigInvalidException

from tests.platforms.simulators import Rejected, simulate
from tests.routers.devices.box import Cut, Line


class Terminal(Line):
    """Each line is live at once, and the router goes on after one that it rejects."""

    def disconnect(self):
        self.close()

    def enable(self):
        pass

    def find_prompt(self):
        return "edge1#"

    def save_config(self):
        self.box.hear(self, "write memory")
        if self.box.refused and re.search(self.box.refused, "write memory"):
            return "Command authorization failed."
        self.box.save()
        return "Copy complete."

    def send_command(self, command, **_):
        self.box.hear(self, command)
        return self.box.show(command)

    def send_config_set(self, commands, *, error_pattern=""):
        self.box.commits.append("timed" if self.box.timer else "final")
        self.box.running.apply(["end"])
        return self.type_in(self.box.running, commands, error_pattern)

    def type_in(self, device, commands, error_pattern):
        """As netmiko does it: only `error_pattern` makes it stop."""
        output = ""
        for command in commands:
            output += f"edge1(config)#{command}\n"
            try:
                self.box.configure(self, device, command)
            except Rejected:
                output += f"{self.box.complaint}\n"
            if error_pattern and re.search(error_pattern, output, re.M):
                raise ConfigInvalidException(f"Invalid input detected at command: {command}")
        return output


class Ios(Terminal):
    def send_config_set(self, commands, *, config_mode_command="configure terminal", **options):
        self.box.hear(self, config_mode_command)
        if re.fullmatch(r"configure terminal revert timer \d+", config_mode_command):
            assert not self.box.timer, "IOS runs one timer at a time"
            self.box.timer = self.user, self.box.text
        return super().send_config_set(commands, **options)

    def send_command(self, command, **_):
        box = self.box
        box.hear(self, command)
        match command.split():
            case _ if box.refused and re.search(box.refused, command):
                return box.show(command)
            case ["show", "archive"]:
                return "The maximum is 10." if box.archive else "Archive feature not enabled"
            case ["show", "archive", *_] | ["configure", *_] if not box.timer:
                return "%No Rollback Confirmed Change pending"
            case ["show", "archive", "config", "rollback", "timer"]:
                return f"Timer type: absolute timer\nTimer value: 5 min\nUser: {box.timer[0]}"
            case ["configure", "confirm"]:
                box.timer = None
            case ["configure", "revert", "now"]:
                box.expire()
            case _:
                return box.show(command)
        return ""


class NxApi(Line):
    """One JSON-RPC request. It starts in the top mode, and goes on after a line that fails."""

    def post(self, data):
        self.box.running.apply(["end"])
        try:
            answers = [self.answer(each["params"]["cmd"]) for each in json.loads(data)]
        finally:
            self.close()
        return SimpleNamespace(status_code=200, text=json.dumps(answers))

    def answer(self, command):
        box = self.box
        if not command.startswith(("show ", "clear ", "copy ")):
            try:
                box.configure(self, box.running, command)
            except Rejected:
                return {"error": {"message": "Invalid params", "data": {"msg": box.complaint}}}
            return {"result": None}
        box.hear(self, command)
        if command == "show hostname":
            return {"result": {"body": {"hostname": "edge1"}}}
        output = box.save() if command.startswith("copy run") else box.show(command)
        return {"result": {"msg": output} if output else None}


class IosXr(Terminal):
    """A trial commit is reverted when its session ends."""

    candidate = None

    def __init__(self, box, user):
        super().__init__(box, user)
        self.began_with = box.text

    def close(self):
        if self.box.timer and self.box.timer[0] is self:
            self.box.expire()
        super().close()

    def send_command_timing(self, command, **_):
        if self not in self.box.lines:
            raise Cut("Socket is closed")
        assert command == "xml"
        return "XML>"

    def send_command(self, request, **_):
        (operation,) = etree.fromstring(request.encode())
        errors, body = self.perform(operation)
        return f'<Response>{body}<ResultSummary ErrorCount="{errors}"/></Response>\nXML>'

    def perform(self, operation):
        box = self.box
        if operation.tag == "CLI":
            (kind,) = operation
            return 0, f"<CLI><{kind.tag}>{escape(self.cli(kind.text))}</{kind.tag}></CLI>"
        box.hear(self, " ".join([operation.tag, *map("=".join, operation.attrib.items())]))
        if operation.tag == "Lock":
            if box.lock:
                return 1, "<Lock/>"
            box.lock = self
        elif operation.tag == "Unlock":
            box.lock = None
        elif operation.tag == "Commit" and self.candidate and box.text != self.began_with:
            return 1, '<Commit ErrorCode="0x41866c00" ErrorMsg="others have committed"/>'
        elif operation.tag == "Commit" and self.candidate:
            box.commit(self.candidate.text(), timed_by=operation.get("Confirmed") and self)
            self.began_with = box.text
        elif operation.tag == "Commit" and box.timer:
            box.timer = None
        elif operation.tag == "Commit":
            return 1, '<Commit ErrorCode="0x41864e00" ErrorMsg="empty"/>'
        self.candidate = None
        return 0, f"<{operation.tag}/>"

    def cli(self, text):
        box = self.box
        if text.startswith(("show ", "clear ")):
            box.hear(self, text)
            if text == "show configuration merge":
                return self.candidate.text()
            if text != "show configuration sessions":
                return box.show(text)
            heading = "Current Configuration Session  Line  User  Date  Lock\n"
            row = "00001000-000043a7-00000000  vty0  {}  Sun Sep 20 23:11:08 2026 *"
            return heading + row.format(box.lock.user) if box.lock else ""
        self.candidate = self.candidate or simulate("iosxr", box.text)
        return self.type_in(self.candidate, text.splitlines(), "")
