"""A site folder for the toy network, and a view of what happened in it."""

import json
import sys
from pathlib import Path

import numpy as np
import yaml

from anypro_nornir import load_site
from anypro_nornir.store.open_run import open_run
from support import toy

TEST, LIVE = "198.51.100.0/24", "203.0.113.0/24"
ALL_ZERO = dict.fromkeys(toy.INGRESSES, 0)


def command(verb):
    return [sys.executable, "-S", "-E", toy.__file__, verb]


class ToySite:
    def __init__(self, folder: Path, *, status=False):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.file, self.run = folder, folder / "anypro.yaml", folder / "run"
        pops = [name[:3] for name in toy.INGRESSES]
        rows = [f"198.18.0.{client + 1},{pops[client % 3]}" for client in range(toy.CLIENTS)]
        (folder / "clients.csv").write_text("\n".join(["ip,desired", *rows, ""]))
        self.data = {
            "asn": 64500,
            "prefixes": {"test": TEST, "live": LIVE},
            "max_prepend": 3,
            "settle": "0s",
            "clients": "clients.csv",
            "pops": {pop: {} for pop in pops},
            "ingresses": [{"name": name, "pop": name[:3]} for name in toy.INGRESSES],
            "announce": {"command": command("announce")},
            "measure": {"command": command("measure")},
        }
        if status:
            self.data["announce"]["status"] = command("status")
        self.edit()

    def edit(self, **keys):
        self.data |= keys
        self.file.write_text(yaml.safe_dump(self.data, sort_keys=False))

    def offer(self, **actions):
        """Give every ingress's transit these actions, each as `[community, effect]`."""
        listed = {
            name: {"communities": [community], "effect": effect}
            for name, (community, effect) in actions.items()
        }
        ingresses = [each | {"transit_asn": 64601} for each in self.data["ingresses"]]
        self.edit(transits={64601: {"actions": listed}}, ingresses=ingresses)
        return self

    def put(self, name, value):
        (self.folder / name).write_text(json.dumps(value))

    def fail(self, verb, *faults):
        self.put("faults.json", {verb: faults})

    def plan(self, counts, name="plan.yaml", **more):
        (self.folder / name).write_text(yaml.safe_dump({"prepends": ALL_ZERO | counts, **more}))
        return self.folder / name

    def tune(self, *more):
        return ["tune", self.file, "--run", self.run, "--strategy", "preliminary", *more]

    def in_force(self, prefix):
        path = self.folder / "routers.json"
        return (json.loads(path.read_text()) if path.exists() else {}).get(prefix, ALL_ZERO)

    def communities(self, prefix):
        path = self.folder / "communities.json"
        return (json.loads(path.read_text()) if path.exists() else {}).get(prefix, {})

    def logged(self, name="announced.log"):
        path = self.folder / name
        return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []

    def mislabelled(self):
        """The stored rounds that are not whole, or were measured under another setting."""
        opened = open_run(load_site(self.file), self.run)
        wrong = []
        for stored in opened.run.rounds:
            lengths = [None if length < 0 else int(length) for length in opened.lengths(stored)]
            counts = dict(zip(toy.INGRESSES, lengths, strict=True))
            landing = [toy.INGRESSES.index(toy.route(each, counts)) for each in range(toy.CLIENTS)]
            true_rtts = (stored.rtt_ms() == toy.fingerprint(counts)).all()
            if not true_rtts or not np.array_equal(stored.landing(), landing):
                wrong.append(stored.path.name)
        return wrong
