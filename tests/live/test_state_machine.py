"""Random operator's days against a model of what must hold. ANYPRO_TEST_STEPS sets their number.

A kill is simulated: at a random write every router is cut off, and the journal is put back to
what it was at that moment. `tests/campaign/test_kills.py` kills real processes.
"""

import os
import random
import threading

import pytest

from tests.routers.devices.network import LIVE

STEPS = int(os.environ.get("ANYPRO_TEST_STEPS", "80"))
STEPS_A_NETWORK = 40
WRITE = "prepend|continue|^match|^route-map|commit"


class Operator:
    """Acts at random. All that it knows is by link, since names come and go.

    Attributes:
        counts: What each link carries unless drained, where that is certain.
        held: The links whose drain has succeeded, and that nobody has tried to undrain.
        maybe_held: Those for which a kill or a lost record has left that open.
        undo: What a rollback must restore; None if that is not certain.
    """

    def __init__(self, site, seed):
        self.site, self.random, self.log = site, random.Random(seed), []
        self.counts = dict.fromkeys(site.names, 0)
        self.held, self.maybe_held, self.undo, self.dropped = set(), set(), {}, {}
        self.renamings = 0

    def step(self):
        actions = [self.apply, self.set, self.rollback, self.drain, self.undrain] * 3
        actions += [self.cut_router, self.mend_routers, self.mend_routers, self.lose_state]
        actions += [self.rename, self.drop_or_add]
        self.random.choice(actions)()
        self.check()

    def apply(self):
        counts = {
            link: self.random.choice([0, 0, 1, 2, 3] * 3 + [None]) for link in self.site.names
        }
        self._change(counts, "apply", self.site.plan(self._named(counts)))

    def set(self):
        link, count = self.random.choice(list(self.site.names)), self.random.randrange(4)
        self._change({link: count}, "set", f"{self.site.names[link]}={count}")

    def rollback(self):
        code, undo = self._run("rollback"), self.undo
        if undo is None:
            self.counts, self.undo = {}, ({} if code == 0 else None)
        elif code == 0:
            # A link that is not in the site file now keeps what it has.
            for link, count in undo.items():
                self._know(link, count if link in self.site.names else "unsure")
            self.undo = {}
        elif code in (4, "killed"):
            self.counts = {link: n for link, n in self.counts.items() if link not in undo}
            self.undo = None
        elif code == 1 and undo:
            self.counts, self.undo = {}, None

    def drain(self):
        links, what = self._some()
        code = self._run("drain", what)
        if code == 0:
            self.held |= links
        elif code in (4, "killed"):
            self.maybe_held |= links

    def undrain(self):
        links, what = self._some()
        code = self._run("undrain", what)
        if code in (0, 4, "killed"):
            self.held -= links
            self.maybe_held = self.maybe_held - links if code == 0 else self.maybe_held | links

    def cut_router(self):
        self.random.choice(list(self.site.net.boxes.values())).vanish()
        self.log.append("cut")

    def mend_routers(self):
        for box in self.site.net.boxes.values():
            box.reachable = True
        self.log.append("mend")

    def lose_state(self):
        self.site.lose_state()
        out = {link for link in self._links() if self._seen(link) is None}
        self.maybe_held |= out
        self.counts = {link: n for link, n in self.counts.items() if link not in self.maybe_held}
        self.undo = {}
        self.log.append("lose")

    def rename(self):
        old, self.renamings = self.random.choice(list(self.site.names.values())), self.renamings + 1
        self.site.rename(old, f"{old[:5]}{self.renamings}", alias=self.random.random() < 0.5)
        self.log.append(f"rename {old}")

    def drop_or_add(self):
        if self.dropped:
            self.site.add(self.dropped.popitem()[1])
        else:
            link = self.random.choice(list(self.site.names))
            self.dropped[link] = self.site.names[link]
            self.site.drop(self.dropped[link])
        self.log.append(f"dropped {self.dropped}")

    def check(self):
        status, story = self.site.status(), "\n".join(self.log)
        live = status["prefixes"][str(LIVE)]
        for link, name in self.site.names.items():
            seen = self._seen(link)
            if not self.site.net.boxes[link[0]].reachable:
                assert live["states"][name] == "unknown", story
            elif name not in live["unsettled"]:
                assert live["prepends"][name] == seen, story
                assert live["states"][name] == ("withdrawn" if seen is None else "announced"), story
                assert name in status["drained"] or link not in self.held, story
            assert seen is None or name not in status["drained"], story
        for link in self._links():
            if link in self.held:
                assert self._seen(link) is None, f"{link} lost its drain:\n{story}"
            elif link in self.counts and link not in self.maybe_held:
                assert self._seen(link) == self.counts[link], f"{link}:\n{story}"

    def _change(self, counts, *words):
        before = {link: self.counts.get(link, "unsure") for link in counts}
        moved = {link: was for link, was in before.items() if was != counts[link]}
        code = self._run(*words)
        if code == 0:
            self.counts |= counts
            if moved:
                self.undo = None if "unsure" in moved.values() else moved
        elif code in (4, "killed"):
            self.counts = {link: n for link, n in self.counts.items() if link not in moved}
            self.undo = None if "unsure" in moved.values() or not moved else moved

    def _know(self, link, count):
        self.counts.pop(link, None)
        self.counts |= {} if count == "unsure" else {link: count}

    def _run(self, *words):
        boxes, journal = self.site.net.boxes.values(), self.site.state / "journal.sqlite"
        reachable, at_death, lock = [box.reachable for box in boxes], [], threading.Lock()
        left = iter(range(self.random.randrange(12)))

        def count_down():
            with lock:
                if next(left, None) is None and not at_death:
                    at_death.append(journal.read_bytes())
                    for box in boxes:
                        box.vanish()

        for box in boxes if self.random.random() < 0.2 else ():
            box.when(WRITE, count_down, times=20)
        code = self.site.run(*words, "--commit").code
        for box, was in zip(boxes, reachable, strict=True):
            box.triggers.clear()
            box.reachable = was
            box.expire()
            box.sessions.clear()
        if at_death:
            journal.write_bytes(at_death[0])
            code = "killed"
        plan = words[1].read_text().split() if words[0] == "apply" else words[1:]
        self.log.append(f"{words[0]} {' '.join(plan)} -> {code}")
        return code

    def _some(self):
        link = self.random.choice(list(self.site.names))
        if self.random.random() < 0.7:
            return {link}, self.site.names[link]
        return {each for each in self.site.names if each[0] == link[0]}, self.site.names[link][:3]

    def _links(self):
        return [*self.site.names, *self.dropped]

    def _named(self, counts):
        return {self.site.names[link]: count for link, count in counts.items()}

    def _seen(self, link):
        return self.site.net.copies(*link, LIVE)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(STEPS // STEPS_A_NETWORK))
def test_status_is_true_no_drain_is_lost_and_rollback_is_exact(estate, seed):
    operator = Operator(estate("eos", "nxos_ssh", "eos"), seed)
    for _ in range(STEPS_A_NETWORK):
        operator.step()
