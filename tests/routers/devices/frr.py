"""What our FRR driver would get from a user whose login shell is vtysh."""

import json
import re

from anypro_nornir.platforms.linux.ssh import Reply
from tests.platforms.simulators import Rejected
from tests.routers.devices.box import Line


class Vtysh(Line):
    """It stops at the first line that fails, and keeps those before it."""

    def connect(self):
        pass

    def disconnect(self):
        self.close()

    def is_alive(self):
        return self in self.box.lines

    def execute(self, text, _input, timeout_seconds):
        box, (command, *lines) = self.box, text.splitlines()
        if command == "true" or (box.refused and re.search(box.refused, command)):
            return Reply(1, f"% Unknown command: {command}", "")
        box.hear(self, command)
        if command == "configure terminal":
            return self.configure(lines)
        if command == "write memory":
            box.save()
            return Reply(0, "Integrated configuration saved to /etc/frr/frr.conf\n[OK]\n", "")
        if route := re.fullmatch(r"show bgp ipv4 unicast (\S+/\d+) json", command):
            peers = [each for each in box.operator.neighbors if box.route(each, route[1])]
            return Reply(0, json.dumps({"advertisedTo": {each: {} for each in peers}}), "")
        return Reply(0, box.show(command), "")

    def configure(self, lines):
        self.box.commits.append("final")
        self.box.running.apply(["end"])
        try:
            for line in lines:
                self.box.configure(self, self.box.running, line)
        except Rejected:
            return Reply(1, self.box.complaint, "")
        return Reply(0, "", "")
