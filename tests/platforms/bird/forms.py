"""The ways in which operators write a BIRD export policy. Each exports TEST to both transits."""

import subprocess
from ipaddress import ip_network

from anypro_nornir.core.site import Session
from anypro_nornir.platforms import read_policy
from anypro_nornir.platforms.bird.patches import is_patch
from anypro_nornir.platforms.bird.saved import with_includes

TEST, LIVE = ip_network("198.51.100.0/24"), ip_network("203.0.113.0/24")
FIRST, SECOND = (Session(router="edge1", neighbor=each) for each in ("198.18.0.1", "198.18.0.3"))
OURS = "[ 198.51.100.0/24, 203.0.113.0/24 ]"
OUT = f"""filter outbound
int hops;
{{
  hops = bgp_path.len;
  if bgp_path.len > 0 then reject;
  if net = {LIVE} then accept; else bgp_community.add((64500, 100));
  case net.len {{ 25: reject; else: if net ~ {OURS} then accept; }}
  reject;
}}
"""
ACCEPT_OURS = f"function accept_ours() {{ if net ~ {OURS} then accept; }}\n"
HEALTHY = "# Generated today by a health checker\ndefine UP =\n    [\n        %s\n    ];\n"


def transits(first="", second=None, *, above="", template=""):
    protocols = (
        f"protocol bgp transit{n} from upstream {{\n"
        f"  neighbor 198.18.0.{2 * n - 1} as {64500 + n};\n  {channel}\n}}\n"
        for n, channel in enumerate((first, first if second is None else second), 1)
    )
    return f"{above}template bgp upstream {{\n  local as 64500;\n  {template}\n}}\n" + "".join(
        protocols
    )


def channel(policy):
    return f"ipv4 {{ import none; export {policy}; }};"


FORMS = {
    "all": {"bird.conf": transits(channel("all"))},
    "where": {"bird.conf": transits(channel(f"where(net ~ {OURS}) # ours; no others\n  && true"))},
    "health checker": {
        "bird.conf": transits(
            above='include "*.set"; # all\n', template=channel("where healthy()")
        ),
        "a.set": HEALTHY % f"{TEST}, {LIVE}",
        "b.set": "function healthy() { return net ~ UP; }",
    },
    "where in a template": {
        "bird.conf": transits("ipv4;", "ipv4 {\n  };", template=channel(f"where net ~ {OURS}"))
    },
    "shared filter": {
        "bird.conf": 'include "filters.conf";\n' + transits(channel("filter outbound")),
        "filters.conf": OUT.rstrip(),
    },
    "own filter": {"bird.conf": transits(channel("filter outbound"), channel("all"), above=OUT)},
    "filter in a template": {
        "bird.conf": transits(
            template=channel(f"filter int n; {{ if net ~ {OURS} then accept; else reject; }}")
        )
    },
    "shared filter that accepts in a function": {
        "bird.conf": transits(
            channel("filter outbound"),
            above=ACCEPT_OURS
            + "filter outbound int set bad; { bad = [ 23456 ];\n"
            + "  if bgp_path ~ bad || bgp_path.len > 64 then reject;\n"
            + "  accept_ours(); reject; }\n",
        )
    },
    "shared filter that first tests the path": {
        "bird.conf": transits(
            channel("filter outbound"),
            above=ACCEPT_OURS
            + "filter outbound {\n  if bgp_path.len > 0 then reject; # not ours\n"
            + f"  if net = {LIVE} then accept;\n  accept_ours();\n  reject;\n}}\n",
        )
    },
    "manual files": {
        "bird.conf": transits(
            channel(
                "filter {\n    if bgp_path.len > 9 then reject;\n"
                "    bgp_path.delete([64512..65534]);\n    accept_ours();\n    reject;\n  }"
            ),
            above=ACCEPT_OURS + 'include "manual*.conf";\n',
        )
    },
}


class Folder:
    """A configuration on disk, changed as an operator would who has only `render` and `patch`."""

    def __init__(self, path, files):
        self.path = path
        for name, text in files.items():
            (path / name).write_text(text)

    @property
    def files(self):
        return {each.name: each.read_text() for each in self.path.iterdir()}

    @property
    def policy(self):
        return read_policy("bird", with_includes(self.path / "bird.conf"))

    @property
    def state(self):
        return self.policy.inspect(FIRST, [TEST, LIVE])

    def push(self, lines):
        text = "".join(f"{line}\n" for line in lines)
        if is_patch(text):
            subprocess.run(["patch", "-sfp0"], input=text, text=True, cwd=self.path, check=True)
        else:
            next(self.path.glob("*anypro.conf")).write_text(text)

    def set(self, wishes, **options):
        change = self.policy.plan(wishes, **options)
        self.push(change.commands)
        return change

    def edit(self, name, old, new):
        assert old in self.files[name]
        (self.path / name).write_text(self.files[name].replace(old, new, 1))
