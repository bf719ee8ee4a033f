"""Random operator's days against a model of what must hold. ANYPRO_TEST_STEPS sets their number.

A kill is simulated: at a random write every router is cut off, and the journal is put back to
what it was at that moment. `tests/campaign/test_kills.py` kills real processes.
"""

import os
import random
import threading
from unittest import mock

import pytest

from anypro_nornir.system import clock
from tests.routers.devices.network import LIVE

STEPS = int(os.environ.get("ANYPRO_TEST_STEPS", "80"))
STEPS_A_NETWORK = 40
WRITE = "prepend|continue|^match|^route-map|commit"
OFFERS, GSHUT = ("64601:10", "64601:1:80"), "65535:0"
PLAIN, OUT = (0, None), (None, None)


class Operator:
    """Acts at random. All that it knows is by link, since names come and go.

    Attributes:
        counts: The count and the community that each link carries unless drained, if certain.
        held: The links whose drain has succeeded, and that nobody has tried to undrain.
        maybe_held: Those for which a kill, a Ctrl-C or a lost record has left that open.
        undo: What a rollback must restore; None if that is not certain.
        listed: The site file's name for each community that it lists.
    """

    def __init__(self, site, seed):
        self.site, self.random, self.log = site, random.Random(seed), []
        self.counts = dict.fromkeys(site.names, PLAIN)
        self.held, self.maybe_held, self.undo, self.dropped = set(), set(), {}, {}
        self.renamings, self.sent = 0, set()
        self._list(dict(zip(OFFERS, "ab", strict=True)))
        site.do("hook")

    def step(self):
        actions = [self.apply, self.set, self.rollback, self.drain, self.undrain] * 3
        actions += [self.cut_router, self.mend_routers, self.mend_routers, self.lose_state]
        actions += [self.rename, self.drop_or_add, self.edit_actions, *[self.drain_gracefully] * 2]
        self.random.choice(actions)()
        self.check()

    def apply(self):
        counts = {link: self._any([0, 0, 1, 2, 3] * 3 + [None]) for link in self.site.names}
        named = {self.site.names[link]: each for link, each in counts.items()}
        actions = {name: self.listed[sent] for name, (_, sent) in named.items() if sent}
        plan = self.site.plan({name: count for name, (count, _) in named.items()}, actions=actions)
        self._change(counts, "apply", plan)

    def set(self):
        link, (count, sent) = self.random.choice(list(self.site.names)), self._any(range(4))
        text = f"{self.site.names[link]}={count}" + (f"+{self.listed[sent]}" if sent else "")
        self._change({link: (count, sent)}, "set", text)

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

    def drain_gracefully(self):
        is_interrupted, sleep_until = self.random.random() < 0.5, clock.sleep_until

        def wait(moment):
            if moment < clock.now() + 60:
                sleep_until(moment)
            elif is_interrupted:
                raise KeyboardInterrupt

        with mock.patch.object(clock, "sleep_until", wait):
            self.drain("--graceful", "--grace", "1h")

    def drain(self, *how):
        links, what = self._some()
        code = self._run("drain", what, *how)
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
        out = {link for link in self._links() if self._seen(link) == OUT}
        self.maybe_held |= out
        self.counts = {link: n for link, n in self.counts.items() if link not in self.maybe_held}
        self.undo = {}
        self.log.append("lose")

    def rename(self):
        old, self.renamings = self.random.choice(list(self.site.names.values())), self.renamings + 1
        self.site.rename(old, f"{old[:5]}{self.renamings}", alias=self.random.random() < 0.5)
        self.log.append(f"rename {old}")

    def edit_actions(self):
        """Rename an action, remove it, or list it again."""
        community, self.renamings = self.random.choice(OFFERS), self.renamings + 1
        listed = self.listed | {community: f"action{self.renamings}"}
        if community in self.listed and self.random.random() < 0.5:
            del listed[community]
            # It stays where it is in force, and the way back goes without it.
            self.counts = {link: own for link, own in self.counts.items() if community not in own}
            if any(community in each for each in (self.undo or {}).values()):
                self.undo = None
        self._list(listed)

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
            seen, sent = self._seen(link)
            if not self.site.net.boxes[link[0]].reachable:
                assert live["states"][name] == "unknown", story
            elif name not in live["unsettled"]:
                assert live["prepends"][name] == seen, story
                shown = live["actions"].get(name, "").removesuffix("GRACEFUL_SHUTDOWN").strip("+")
                assert shown == self.listed.get(sent, sent or ""), story
                assert live["states"][name] == ("withdrawn" if seen is None else "announced"), story
                assert name in status["drained"] or link not in self.held, story
            assert seen is None or name not in status["drained"], story
        sent = {(link, each) for link in self._links() for each in self.site.communities(link)}
        for link, community in sent:
            is_new = (link, community) not in self.sent
            assert community in self.listed or community not in OFFERS or not is_new, story
            assert community != GSHUT or link in self.maybe_held, story
        self.sent = sent
        for link in self._links():
            if link in self.held:
                assert self._seen(link) == OUT, f"{link} lost its drain:\n{story}"
            elif link in self.counts and link not in self.maybe_held:
                assert self._seen(link) == self.counts[link], f"{link}:\n{story}"

    def _change(self, counts, *words):
        before = {link: self.counts.get(link, "unsure") for link in counts}
        moved = {link: was for link, was in before.items() if was != counts[link]}
        code = self._run(*words)
        if code in (0, 4, "killed"):
            # With the record lost, a plan that withdraws a link takes the withdrawal for its own.
            self.held -= {link for link in self.maybe_held if counts.get(link) == OUT}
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
        outcome = self.site.run(*words, "--commit")
        code = outcome.code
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
        for never in ("error: unexpected", "so it is not sent", "gives it no action"):
            assert never not in outcome.err, "\n".join([*self.log, outcome.err])
        return code

    def _some(self):
        link = self.random.choice(list(self.site.names))
        if self.random.random() < 0.7:
            return {link}, self.site.names[link]
        return {each for each in self.site.names if each[0] == link[0]}, self.site.names[link][:3]

    def _links(self):
        return [*self.site.names, *self.dropped]

    def _any(self, counts):
        count, sent = self.random.choice(counts), self.random.choice([None, None, *self.listed])
        return OUT if count is None else (count, sent)

    def _list(self, listed):
        self.listed = listed
        self.site.offer(**{name: community for community, name in listed.items()})
        self.log.append(f"listed {listed}")

    def _seen(self, link):
        sent = "+".join(sorted(self.site.communities(link).intersection(OFFERS)))
        return self.site.net.copies(*link, LIVE), sent or None


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(STEPS // STEPS_A_NETWORK))
def test_status_is_true_no_drain_is_lost_and_rollback_is_exact(estate, seed):
    operator = Operator(estate("eos", "nxos_ssh", "eos"), seed)
    for _ in range(STEPS_A_NETWORK):
        operator.step()
