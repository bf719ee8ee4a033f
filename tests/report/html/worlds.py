"""Small runs to report on, made by importing the embedded Internet's catchments."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import yaml

from anypro_nornir.core.catchment import SILENT, Catchment
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.site import Site
from anypro_nornir.formats.clients import load_clients, write_clients
from anypro_nornir.formats.plan import save_plan
from anypro_nornir.formats.site import load_site
from anypro_nornir.formats.yaml_file import dump_yaml
from anypro_nornir.optimize.verdict import judge
from anypro_nornir.sim.internet import Internet
from anypro_nornir.store.open_run import add_import, open_run, stamp

POPS = ("fra", "sin", "iad", "nrt", "bom")


@dataclass
class World:
    internet: Internet
    site: Site
    clients: Clients
    folder: Path

    @property
    def arguments(self):
        return self.folder / "anypro.yaml", "--run", self.folder

    def edit(self, **keys):
        path = self.folder / "anypro.yaml"
        path.write_text(dump_yaml(yaml.safe_load(path.read_text()) | keys))
        self.site = load_site(path)

    def write_plan(self, counts):
        path = self.folder / "mine.yaml"
        setting = self.site.setting(counts)
        path.write_text(dump_yaml({"prepends": dict(setting), "actions": setting.actions}))
        return path


def random_counts(site, chance, *, off=0.0):
    return {
        each.name: None if chance.random() < off else int(chance.choice([0, 0, 1, 2, 3, 9]))
        for each in site.transits
        if each.pinned is None
    }


def make_world(
    folder, *, settings=8, baseline=True, judged=True, edit=None, bare=False, seen=None, **recipe
):
    """A run of random settings.

    Args:
        edit: Rewrites the site file's text.
        bare: The clients file has addresses alone.
        seen: Changes each catchment before it is stored.
    """
    internet = Internet.generate(**{"seed": 1, "size": "tiny", "pops": POPS, **recipe})
    text = dump_yaml({**internet.site_data, "clients": "clients.csv"})
    (folder / "anypro.yaml").write_text(edit(text) if edit else text)
    everyone = internet.clients
    write_clients(folder / "clients.csv", Clients.bare(everyone.address) if bare else everyone)
    site = load_site(folder / "anypro.yaml")
    clients, chance = load_clients(site), np.random.default_rng(0)
    names = [each.name for each in internet.site.transits]
    tried = [{}] * baseline + [random_counts(site, chance) for _ in range(settings)]
    for setting in map(site.setting, tried):
        catchment = internet.catchment(dict(zip(names, setting.values(), strict=True)))
        catchment = seen(site, catchment) if seen else catchment
        add_import(site, clients, folder, setting, catchment)
    if judged:
        opened = open_run(site, folder)
        plan = judge(opened.problem, opened.history).plan
        save_plan(stamp(plan, opened.problem), opened.plan_path)
    return World(internet, site, clients, folder)


def untimed(_site, catchment):
    return replace(catchment, rtt_ms=None)


def by_pop(site, catchment):
    """As tools report it that cannot tell a PoP's transits apart."""
    pop = len(site.ingresses) + site.landing_pops()[catchment.landing]
    landing = np.where(catchment.landing == SILENT, SILENT, pop)
    return Catchment(landing.astype(np.int16), catchment.rtt_ms)
