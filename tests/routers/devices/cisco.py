"""What netmiko would get from IOS, NX-OS and IOS-XR's XML agent."""

import re
from pathlib import Path
from xml.sax.saxutils import escape

from lxml import etree

from tests.platforms.simulators import Rejected, simulate
from tests.routers.devices.box import Cut, Line

QUIET = "file prompt quiet"


class Terminal(Line):
    def disconnect(self):
        self.close()

    def enable(self):
        pass

    def set_base_prompt(self):
        pass

    def find_prompt(self):
        return "edge1#"

    def save_config(self):
        self.box.hear(self, "write memory")
        self.box.startup = self.box.text
        return "Copy complete."

    def type_in(self, commands, complaint):
        """Each line is live at once, and a bad one does not stop the rest."""
        output = ""
        self.box.running.apply(["end"])
        for command in commands:
            try:
                self.box.configure(self, self.box.running, command)
            except Rejected:
                output += f"{command}\n{complaint}\n"
        self.box.commits.append("timed" if self.box.timer else "final")
        return output


class Ios(Terminal):
    def _autodetect_fs(self):
        return "flash:"

    def send_config_set(self, commands):
        (command,) = commands
        self.box.hear(self, command)
        rest = [each for each in self.box.text.splitlines() if each != QUIET]
        self.box.load("\n".join([QUIET] * (command == QUIET) + rest))

    def config_mode(self, config_command):
        self.box.hear(self, config_command)
        assert re.fullmatch(r"configure terminal revert timer \d+", config_command)
        self.box.timer = self.user, self.box.text

    def exit_config_mode(self):
        pass

    def send_command(self, command, **_):
        box = self.box
        box.hear(self, command)
        match command.replace("flash:/", "").split():
            case ["show", "archive"]:
                return "The maximum is 10." if box.archive else "Archive feature not enabled"
            case ["show", "archive", "config", "rollback", "timer"]:
                if not box.timer:
                    return "%No Rollback Confirmed Change pending"
                return f"Timer type: absolute timer\nTimer value: 5 min\nUser: {box.timer[0]}"
            case ["dir", name]:
                return f"Directory of flash:/{name}" if name in box.files else "%Error opening"
            case ["copy", "running-config", name]:
                box.files[name] = box.text
            case ["copy", name, "running-config"]:
                lines = box.files[name].splitlines()
                assert lines[-1] == "end", "IOS takes a file without `end` as cut short"
                return self.type_in(lines, "% Invalid input detected at '^' marker.")
            case ["configure", "confirm"]:
                if not box.timer:
                    return "%No Rollback Confirmed Change pending"
                box.timer = None
            case ["configure", "revert", "now"]:
                box.expire()
            case ["configure", "replace", name, "force"]:
                box.load(box.files[name])
            case _:
                return box.show(command)
        return ""


class FileTransfer:
    """SCP to IOS."""

    def __init__(self, ssh_conn, source_file, dest_file, **_):
        self.line, self.text, self.name = ssh_conn, Path(source_file).read_text(), dest_file

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def check_file_exists(self):
        return self.name in self.line.box.files

    def compare_md5(self):
        return self.line.box.files[self.name] == self.text

    verify_file = compare_md5

    def verify_space_available(self):
        return True

    def transfer_file(self):
        self.line.box.hear(self.line, f"scp {self.name}")
        self.line.box.files[self.name] = self.text


class Nxos(Terminal):
    def send_config_set(self, commands):
        return self.type_in(commands, "% Invalid command at '^' marker.")

    def send_multiline(self, commands, **_):
        return "\n".join(map(self.send_command, commands))

    def send_command(self, command, **_):
        box = self.box
        box.hear(self, command)
        match command.split():
            case [*_, "terminal", "dont-ask"]:
                pass
            case ["checkpoint", "file", name]:
                box.files[name] = box.text
            case ["dir", name]:
                return name if name.split(":")[-1] in box.files else "No such file or directory"
            case ["rollback", "running-config", "file", name]:
                box.load(box.files[name])
                return "Rollback completed successfully."
            case _:
                return box.show(command)
        return ""


class IosXr(Terminal):
    """A trial commit is reverted when its session ends."""

    candidate = None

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
        elif operation.tag == "Commit" and self.candidate:
            box.commit(self.candidate.text(), timed_by=operation.get("Confirmed") and self)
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
            if text != "show configuration sessions":
                return box.show(text)
            heading = "Current Configuration Session  Line  User  Date  Lock\n"
            row = "00001000-000043a7-00000000  vty0  {}  Sun Sep 20 23:11:08 2026 *"
            return heading + row.format(box.lock.user) if box.lock else ""
        self.candidate = self.candidate or simulate("iosxr", box.text)
        try:
            for command in text.splitlines():
                box.configure(self, self.candidate, command)
        except Rejected:
            return "% Invalid input detected at '^' marker."
        return ""
