"""The drivers' text handling. tests/lab/test_drivers.py has them against the real daemons."""

from fnmatch import fnmatch

import pytest
from napalm.base.exceptions import CommandErrorException

from anypro_nornir.platforms.bird.files import ConfigFiles
from anypro_nornir.platforms.bird.joined import Joined
from anypro_nornir.platforms.bird.status import seconds_since_load
from anypro_nornir.platforms.frr import lines as frr_lines

RUNNING = """\
router bgp 64500
 address-family ipv4 unicast
  neighbor 198.19.0.1 route-map OUT out
 exit-address-family
exit
route-map OUT permit 10
 set as-path prepend 64500
exit
"""


def files_of(texts):
    def fetch(patterns):
        return {
            each: {p: text for p, text in texts.items() if fnmatch(p, each)} for each in patterns
        }

    return ConfigFiles.read("/etc/bird.conf", fetch, likely=["/etc/gone", "/etc/deleted"])


def test_includes_are_followed_in_birds_order_but_not_inside_comments():
    files = files_of(
        {
            "/etc/bird.conf": '/*\ninclude "gone";\n*/\n# include "gone";\ninclude "d/*.cfg"; x;\n',
            "/etc/d/b.cfg": "b;",
            "/etc/d/a.cfg": 'include "anypro.conf";\n',
            "/etc/d/anypro.conf": "old;\n",
            "/etc/gone": "never;",
        }
    )
    assert files.managed == "/etc/d/anypro.conf"
    assert files.changed({files.managed: "new;\n"}).joined().splitlines()[5:] == [
        'include "d/*.cfg";',
        "# anypro-begin /etc/d/a.cfg",
        'include "anypro.conf";',
        "# anypro-begin /etc/d/anypro.conf",
        "new;",
        "# anypro-end /etc/d/anypro.conf",
        "# anypro-end /etc/d/a.cfg",
        "# anypro-begin /etc/d/b.cfg",
        "b;",
        "# anypro-break",
        "# anypro-end /etc/d/b.cfg",
        "# anypro-break",
        " x;",
    ]
    assert "never" not in files.joined()
    assert Joined(files.joined()).texts == files.texts


@pytest.mark.parametrize(
    ("name", "error"), [("bird.conf", "too deeply"), ("x", "/etc/x is missing")]
)
def test_an_endless_or_missing_include_is_an_error(name, error):
    with pytest.raises(CommandErrorException, match=error):
        files_of({"/etc/bird.conf": f'include "{name}";'}).joined()


@pytest.mark.parametrize(
    ("now", "loaded", "age"),
    [
        ("2026-01-02 00:00:05.500", "2026-01-01 23:59:55.250", 10.25),
        ("2026-01-02 00:00:05", "2026-01-01 23:59:55", 9),
        ("1767312005", "1767311995", None),
    ],
)
def test_the_age_of_birds_configuration_is_never_overstated(now, loaded, age):
    status = f"Current server time is {now}\nLast reconfiguration on {loaded}\n"
    assert seconds_since_load(status) == age


@pytest.mark.parametrize(
    ("line", "diff"),
    [
        ("set as-path prepend 64500", ""),
        ("no set metric", ""),
        ("set metric 5", " route-map OUT permit 10\n+ set metric 5"),
        ("no set as-path prepend", " route-map OUT permit 10\n- set as-path prepend"),
    ],
)
def test_an_frr_diff_has_only_what_would_change(line, diff):
    assert frr_lines.merge_diff(RUNNING, f"route-map OUT permit 10\n {line}\nexit\n") == diff


def test_frr_objects_exist_for_as_long_as_anything_uses_them():
    hooked = RUNNING.replace("OUT out", "W out") + (
        "ip prefix-list T seq 5 permit 198.51.100.0/24\n"
        "route-map W permit 10\n match ip address prefix-list T\nexit\n"
    )
    added = [line.split()[:2] for line in frr_lines.additions(RUNNING, hooked)]
    assert added[0] == ["ip", "prefix-list"]
    assert added[1] == ["route-map", "W"]
    assert added[-1][0] == "neighbor"
    assert frr_lines.removals(hooked, RUNNING)[-2:] == [
        "no route-map W permit 10",
        "no ip prefix-list T seq 5 permit 198.51.100.0/24",
    ]
