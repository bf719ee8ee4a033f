"""A box behind a real SSH terminal on loopback, so that netmiko itself does the typing."""

import threading

import paramiko

from tests.platforms.simulators import Rejected
from tests.routers.devices import cisco, rpc
from tests.routers.devices.network import USER
from tests.routers.servers import Server, host_key

_TERMINALS = {"ios": cisco.Ios, "nxos_ssh": cisco.Terminal, "eos": rpc.EosSsh}


class _Welcoming(paramiko.ServerInterface):
    def check_auth_password(self, username, password):
        return paramiko.AUTH_SUCCESSFUL

    def check_channel_request(self, kind, number):
        return paramiko.OPEN_SUCCEEDED

    def check_channel_pty_request(self, *_):
        return True

    def check_channel_shell_request(self, channel):
        return True


class _Shell:
    """`editing` is the running configuration or a candidate, while in configuration mode."""

    def __init__(self, box):
        self.box, self.line, self.editing = box, _TERMINALS[box.platform](box, USER), None

    def serve(self, channel):
        channel.sendall("edge1#")
        for typed in channel.makefile("r"):
            command = typed.strip("\0\r\n")
            answer = self.answer(command) if command else ""
            prompt = "edge1(config)#" if self.editing else "edge1#"
            lines = [command, *answer.splitlines(), prompt]
            channel.sendall("\r\n".join(lines))

    def answer(self, command):
        box = self.box
        if command.startswith("terminal "):
            return "Width set to 511 columns.\nPagination disabled."
        if command.startswith("configure terminal"):
            box.timer = (USER, box.text) if "revert timer" in command else box.timer
            self.editing = box.running
        elif command.startswith("configure session"):
            answer = self.line.send_command(command)
            session, self.line.session = self.line.session, None
            self.editing = session and session.candidate
            return answer
        elif self.editing:
            return self.configure(command)
        elif command.startswith(("write mem", "copy running-config startup")):
            box.save()
        elif command != "exit":
            return self.line.send_command(command)
        return ""

    def configure(self, command):
        try:
            self.box.configure(self.line, self.editing, command)
        except Rejected:
            return self.box.complaint
        if command == "end":
            self.editing = None
        return ""


def shell_server(box):
    def serve(connection, _):
        with paramiko.Transport(connection) as transport:
            transport.add_server_key(host_key("router"))
            transport.start_server(event=threading.Event(), server=_Welcoming())
            _Shell(box).serve(transport.accept(10))

    return Server(serve)
