"""A lab that can be put back as it was built, which is quicker than building another."""

import shutil
from contextlib import suppress

from anypro_nornir.core.errors import Unfinished
from anypro_nornir.lab import configs, daemons, topology
from anypro_nornir.lab.lab import Lab
from anypro_nornir.platforms.frr import lines as frr_lines
from support.lab import stopping


class RestorableLab(Lab):
    def __init__(self, folder):
        super().__init__(folder)
        self.site = self.folder / "anypro.yaml"
        self.first_configs = self.configs()
        handed_out = (*self.folder.glob("*.*"), *self.folder.glob("inventory/*"))
        self._first_files = {path: path.read_bytes() for path in handed_out}

    def configs(self):
        return {router.name: self.config(router) for router in topology.ROUTERS}

    def config(self, router):
        if router.platform == "frr":
            return self.run(router.name, "sh", "-c", "vtysh -c 'show running-config' 2>&1; :")
        return self.run(router.name, "sh", "-c", "cd /etc/bird; ls -A; cat *.conf")

    def sessions(self, routers=topology.ROUTERS):
        """Each router's BGP connections. A session that resets comes back on another port."""
        return {
            (router.name, *line.split()[-2:])
            for router in routers
            for line in self.run(router.name, "ss", "-Htn", "state", "established").splitlines()
            if ":179 " in f"{line} "
        }

    def restart(self, router):
        """Bring a router back on its first configuration, as after a reboot."""
        stopping.stop_routing(self.sandbox, router)
        self.run(router.name, "sh", "-c", "rm -f /etc/bird/.anypro.* /etc/bird/*")
        daemons.start_routing(self.sandbox, router)

    def reset(self):
        """Undo whatever a test did: by editing where that is enough, else by restarting."""
        for router in topology.ROUTERS:
            self.run(router.name, "sh", "-c", "rm -f /run/bin/*; nft flush ruleset")
            daemons.start_sshd(self.sandbox, router)
        changed = [router for router in topology.ROUTERS if not self._is_as_it_began(router)]
        for router in changed:
            with suppress(Unfinished):
                self._edit_back(router)
            if not self._is_as_it_began(router):
                self.restart(router)
        if changed:
            self.converge()
        shutil.rmtree(self.folder / ".anypro", ignore_errors=True)
        for path, content in self._first_files.items():
            path.write_bytes(content)

    def _edit_back(self, router):
        for path, text in configs.routing_files(router).items():
            self.sandbox.path(router.name, path).write_text(text)
        if router.platform == "bird":
            self.run(router.name, "sh", "-c", "rm -f /etc/bird/.anypro.*; birdc configure")
            return
        for step in (frr_lines.additions, frr_lines.removals):
            lines = step(self.config(router), self.first_configs[router.name])
            self.vtysh(router.name, "configure terminal", *lines)
        self.vtysh(router.name, *(f"clear bgp ipv{n} unicast * soft out" for n in (4, 6)))

    def _is_as_it_began(self, router):
        return (
            self.config(router) == self.first_configs[router.name]
            and all(
                self.sandbox.path(router.name, path).read_text() == text
                for path, text in configs.routing_files(router).items()
            )
            and len(self.sessions([router])) == len(topology.ports_of(router))
        )
