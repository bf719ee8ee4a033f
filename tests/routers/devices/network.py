"""Routers behind NAPALM's real drivers, with a site and an inventory for them."""

import ssl
from ipaddress import ip_network
from urllib.parse import urlsplit

import pytest
import yaml
from nornir import InitNornir

from anypro_nornir.formats.site import load_site
from anypro_nornir.routers import push
from anypro_nornir.routers.announcer import NornirAnnouncer
from tests.routers.devices import cisco, frr, rpc
from tests.routers.devices.box import Box

PLATFORMS = ("ios", "eos", "junos", "iosxr", "nxos_ssh")
TRANSPORTS = (*PLATFORMS, "eos+ssh", "nxos", "frr")
TEST, LIVE = ip_network("198.51.100.0/24"), ip_network("203.0.113.0/24")
A, B = "198.18.0.1", "198.18.0.3"
USER, PASSWORD = "anypro", "hunter2-in-the-inventory"


class Network:
    """Routers r1, r2, ...; each has the ingresses rN-a and rN-b, unless the site says otherwise."""

    def __init__(self, folder, boxes, site_keys):
        self.folder, self.boxes = folder, boxes
        self.hosts = {
            name: {"hostname": f"{name}.invalid", "platform": box.platform}
            for name, box in boxes.items()
        }
        for name in (name for name, box in boxes.items() if box.transport == "eos+ssh"):
            options = {"extras": {"optional_args": {"transport": "ssh"}}}
            self.hosts[name]["connection_options"] = {"napalm": options}
        self.config, self.site_file = folder / "config.yaml", folder / "anypro.yaml"
        self.write("config.yaml", {"inventory": {"plugin": "SimpleInventory"}})
        self.write("defaults.yaml", {"username": USER, "password": PASSWORD})
        ingresses = [
            {"name": f"{name}-{side}", "pop": "fra", "router": name, "neighbor": neighbor}
            for name in boxes
            for side, neighbor in (("a", A), ("b", B))
        ]
        site = {
            "asn": 64500,
            "prefixes": {"test": str(TEST), "live": str(LIVE)},
            "pops": {"fra": {"lat": 50, "lon": 8}},
            "ingresses": ingresses,
            "announce": {"nornir": "config.yaml"},
        }
        self.site = load_site(self.write("anypro.yaml", site | site_keys))
        self.reopen()

    def __getattr__(self, name):
        return self.boxes[name]

    def write(self, name, data):
        (self.folder / name).write_text(yaml.safe_dump(data))
        return self.folder / name

    def reopen(self):
        """As a new process would: no cached connection, and no memory."""
        files = {"host_file": self.write("hosts.yaml", self.hosts)}
        files["defaults_file"] = self.folder / "defaults.yaml"
        self.nr = InitNornir(
            inventory={"plugin": "SimpleInventory", "options": files},
            ssh={"config_file": str(self.folder / "no_ssh_config")},
            logging={"enabled": False},
        )
        self.announcer = NornirAnnouncer(self.nr, self.site, self.site.announce.test)

    def wish(self, prefix=TEST, **counts):
        named = {name.replace("_", "-"): count for name, count in counts.items()}
        return {prefix: self.site.setting(named)}

    def put(self, prefix=TEST, **counts):
        proposal = self.announcer.prepare(self.wish(prefix, **counts))
        self.announcer.commit(proposal)
        return proposal

    def hook(self):
        self.announcer.commit(self.announcer.prepare_hook())
        self.mark()
        return self

    def mark(self):
        """Take the present as the start."""
        for box in self.boxes.values():
            box.first = box.text
            box.log, box.writes, box.commits = [], [], []

    def copies(self, router, neighbor=A, prefix=TEST):
        """The prepends that a neighbor sees; None if it has no route."""
        route = self.boxes[router].route(neighbor, prefix)
        return route and len(route.path) - 1

    def assert_at_rest(self):
        for box in self.boxes.values():
            assert not (box.timer or box.lock or box.sessions or "candidate" in box.files)

    def assert_as_it_began(self):
        self.assert_at_rest()
        for box in self.boxes.values():
            assert sorted(box.text.splitlines()) == sorted(box.first.splitlines())
            began = type(box.running)(box.first)
            for neighbor in box.operator.neighbors:
                for prefix in box.operator.prefixes[:2]:
                    assert box.route(neighbor, prefix) == began.export(neighbor, prefix)

    def assert_untouched(self):
        assert [box.writes for box in self.boxes.values() if box.writes] == []


@pytest.fixture
def network(tmp_path, monkeypatch):
    """Makes a `Network` of some platforms. Nothing here opens a socket."""
    boxes = {}

    def box_at(hostname):
        return boxes[hostname.removesuffix(".invalid")]

    def terminal(device_type, username, host=None, ip=None, **_):
        kinds = {"cisco_ios": cisco.Ios, "cisco_nxos": cisco.Terminal, "cisco_xr": cisco.IosXr}
        kinds |= {"arista_eos": rpc.EosSsh, "linux": frr.Vtysh}
        return kinds[device_type](box_at(host or ip), username)

    def eapi(connection, request):
        return rpc.Eos(box_at(connection.transport.host), USER).send(request)

    def nxapi(url, data, **_):
        return cisco.NxApi(box_at(urlsplit(url).hostname), USER).post(data)

    def netconf(host, username, **_):
        return rpc.Junos(box_at(host), username)

    monkeypatch.setattr("napalm.base.base.ConnectHandler", terminal)
    monkeypatch.setattr("napalm.pyIOSXR.iosxr.ConnectHandler", terminal)
    monkeypatch.setattr("anypro_nornir.platforms.linux.driver.ExecConnection", terminal)
    monkeypatch.setattr("napalm.nxapi_plumbing.api_client.requests.post", nxapi)
    monkeypatch.setattr("pyeapi.eapilib.EapiConnection.send", eapi)
    monkeypatch.setattr("ssl._create_default_https_context", _light_context)
    monkeypatch.setattr("jnpr.junos.device.netconf_ssh.connect", netconf)
    monkeypatch.setattr("jnpr.junos.device.Device.facts_refresh", lambda _: None)
    monkeypatch.setattr(push, "ADVERTISE_WITHIN_S", 0.2)
    monkeypatch.setattr(push, "RECOVER_WITHIN_S", 0.4)
    monkeypatch.setattr(push, "UNDO_PAUSES_S", (0, 0, 0))

    def make(*platforms, operator=None, **site_keys):
        boxes.clear()
        for row, each in enumerate(platforms, 1):
            boxes[f"r{row}"] = each if isinstance(each, Box) else Box(each, operator)
        return Network(tmp_path, boxes, site_keys)

    return make


def _light_context():
    """Loading the system's CAs for each connection would be most of these tests' time."""
    return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def undo(proposal):
    """Take a committed change back, as a transaction does if a later router fails to confirm."""
    for each in proposal.pushes.values():
        each.undo()
