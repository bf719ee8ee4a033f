"""One plan as a change board gets it, and the truth about it from a noise-free Internet."""

import re
from dataclasses import replace

import numpy as np

from anypro_nornir.core.backends import RouterChange
from anypro_nornir.core.desires import resolve_desires
from anypro_nornir.formats.clients import write_clients
from anypro_nornir.formats.plan import load_plan
from anypro_nornir.report.html.runs import report_run
from anypro_nornir.store.saved_diff import save_diff
from tests.report.html.worlds import make_world

LONG = "edge-router-primary-transit-"
AS_NAME = "Télécom <b>Example</b> & Sons"
ROUTERS = 5


def lengthen(text):
    return re.sub(r"(?<=name: )(\w+-\d+)$", rf"{LONG}\1", text, flags=re.M)


class Case:
    """Its ingresses have long names. The PoP that grows most ends at 77%, and another at 98%."""

    def __init__(self, folder):
        world = make_world(
            folder, noise=False, settings=12, size="small", clients=1500, edit=lengthen
        )
        self.world, self.plan, clients = world, load_plan(folder / "plan.yaml"), world.clients
        self.share = clients.weight / clients.weight.sum()
        self.met = resolve_desires(world.site, clients).met
        self.before, self.after = map(self.truth, ({}, self.plan.setting))
        self.largest_as = int(np.bincount(clients.asn, clients.weight).argmax())
        write_clients(folder / "clients.csv", replace(clients, as_names={self.largest_as: AS_NAME}))

        old, new = (self.loads(each) for each in (self.before, self.after))
        self.largest, self.fullest, *_ = sorted(new, key=lambda pop: old[pop] - new[pop])
        fill = dict.fromkeys(new, 0.7) | {self.largest: 0.77, self.fullest: 0.98}
        pops = world.internet.site_data["pops"]
        world.edit(pops={pop: pops[pop] | {"capacity": new[pop] / fill[pop]} for pop in pops})
        changes = [
            RouterChange(f"r{n}", "frr", (), (f"line {n}",), (f"no line {n}",), (f"note {n}",))
            for n in range(ROUTERS)
        ]
        save_diff(folder, self.plan.setting, changes)
        self.report = report_run(world.site, folder)
        self.review, self.path = self.report.review, self.report.path

    def truth(self, setting):
        return self.world.internet.truth({k.removeprefix(LONG): v for k, v in setting.items()})

    def pops(self, catchment):
        return np.array([each.pop for each in self.world.site.ingresses])[catchment.landing]

    def loads(self, catchment, among=True):
        weight, pops = self.world.clients.weight * among, self.pops(catchment)
        return {pop: float(weight[pops == pop].sum()) for pop in self.world.site.pops}

    def mean(self, values, among=True):
        return np.average(values, weights=self.share * among)

    def slowdowns_ms(self):
        """By country code."""
        country, slower = self.world.clients.country, self.after.rtt_ms - self.before.rtt_ms
        return {code.decode(): self.mean(slower, country == code) for code in set(country)}
