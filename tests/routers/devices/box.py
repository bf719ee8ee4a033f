"""The device end of a router: its state, and the faults that a test can give it."""

import re

from tests.platforms.samples import Operator, sample
from tests.platforms.simulators import Rejected, simulate

SECRET = "s3cr3t-in-the-config"


class Cut(OSError):
    """The connection died."""


class Box:
    """One router. The simulator holds its configuration and evaluates its policies.

    Attributes:
        log: Every command that arrived, in order.
        writes: Those among them that are not reads.
        reject, swallow: Patterns of configuration lines that fail, or that silently do nothing.
        refused: A pattern of other commands that the user may not run.
        release: `old` for EOS before 4.32, and for Junos without `rollback pending`.
        history: Junos's commits, newest first, as (minute, text).
        complaint: What a command line says to a rejected line.
        on_change: Is called whenever the running configuration may have changed.
        timer: (user, the configuration to return to) while a timed commit is unconfirmed.
    """

    def __init__(self, platform, operator=None):
        self.transport, self.platform = platform, platform.removesuffix("+ssh")
        self.on_change = lambda: None
        self.complaint = "% Invalid input detected at '^' marker."
        self.operator = operator or Operator()
        text = sample(self.platform, operator)
        if platform == "junos":
            text = f'set system root-authentication encrypted-password "{SECRET}"\n{text}'
        else:
            text = f"username admin secret {SECRET}\n{text}"
        self.down, self.unoriginated = set(), set()
        self.load(text)
        self.first = self.startup = self.refreshed = self.text
        self.log, self.writes, self.commits, self.triggers = [], [], [], []
        self.reject = self.swallow = self.timer = self.lock = self.refused = None
        self.release, self.hides_prepends, self.history, self.minute = None, False, [], 0
        self.reachable, self.archive, self.frozen = True, True, False
        self.lines, self.files, self.sessions = [], {}, {}

    @property
    def text(self):
        return self.running.text()

    def load(self, text):
        self.running = simulate(self.platform, text)
        self.on_change()

    def edit(self, *lines):
        """Somebody else's change."""
        self.running.apply([*lines, *(["end"] if self.platform != "junos" else [])])

    def when(self, pattern, action, *, times=1):
        """Do something just before the next commands that match."""
        self.triggers += [(pattern, action)] * times

    def cut(self):
        for line in list(self.lines):
            line.close()

    def vanish(self):
        self.cut()
        self.reachable = False

    def expire(self):
        if self.timer:
            self.load(self.timer[1])
            self.timer = None
            self.history.insert(0, (self.minute, "root via other"))
            self.sessions = {n: s for n, s in self.sessions.items() if s.state == "pending"}

    def hear(self, line, command):
        self.log.append(command)
        if fired := next((t for t in self.triggers if re.search(t[0], command)), None):
            self.triggers.remove(fired)
            fired[1]()
        if line not in self.lines:
            raise Cut("Socket is closed")
        if not re.match(r"show |dir |get-|enable", command):
            self.writes.append(command)

    def configure(self, line, device, command):
        """One configuration line, into the running configuration or a candidate."""
        self.hear(line, command)
        if self.reject and re.search(self.reject, command):
            raise Rejected(command)
        if not (self.swallow and re.search(self.swallow, command)):
            device.apply([command])
        if device is self.running:
            self.on_change()

    def commit(self, text, *, timed_by=None):
        self.timer = (timed_by, self.text) if timed_by else None
        self.commits.append("timed" if timed_by else "final")
        self.load(text)

    def commit_confirmed(self, user):
        """Somebody's timed commit at the Junos CLI."""
        self.timer = user, self.text
        self.history.insert(0, (self.minute, f"{user} via cli commit confirmed, rollback in 5mins"))

    def save(self):
        self.startup = self.text

    def sending(self):
        """What the neighbors have. IOS sends a policy's effect only when it is refreshed."""
        stale = self.platform == "ios" or self.frozen
        device = simulate(self.platform, self.refreshed) if stale else self.running
        device.down = self.down
        device.originated = [each for each in device.originated if each not in self.unoriginated]
        return device

    def route(self, neighbor, prefix, vrf=None):
        return self.sending().export(neighbor, prefix, vrf)

    def show(self, command):
        if self.refused and re.search(self.refused, command):
            return "Command authorization failed."
        command, piped, pattern = command.partition(" | include ")
        if piped:
            table = self.show(command)
            if self.platform == "eos":  # Its evaluator answers in JSON.
                table = "\n".join(f" * >  {each}  -  i" for each in re.findall(r'[^"]+/\d+', table))
            return "\n".join(row for row in table.splitlines() if re.search(pattern, row))
        if command.startswith("clear "):
            assert command.endswith("soft out") or " soft out vrf " in command, "a session reset"
            self.refreshed = self.refreshed if self.frozen else self.text
            return ""
        if command == "show startup-config":
            return self.startup
        if command == "show running-config":
            return self.text
        answer = self.sending().show(command)
        return re.sub(r"(64500 )+(?=64500)", "", answer) if self.hides_prepends else answer


class Line:
    """One connection to a box."""

    def __init__(self, box, user):
        if not box.reachable:
            raise ConnectionRefusedError("refused")
        self.box, self.user = box, user
        box.lines.append(self)

    def close(self):
        if self in self.box.lines:
            self.box.lines.remove(self)
        if self.box.lock is self:
            self.box.lock = None
