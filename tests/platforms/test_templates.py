"""A user's own templates."""

import pytest

from anypro_nornir.core.errors import InputError, Refused
from anypro_nornir.platforms.policy.templates import SHIPPED
from tests.platforms.bench import Bench


def overriding(folder, file, old, new):
    text = (SHIPPED / file).read_text()
    assert old in text
    (folder / file).parent.mkdir()
    (folder / file).write_text(text.replace(old, new))
    return Bench(file.split("/")[0], templates=folder)


@pytest.mark.parametrize(
    ("file", "old", "remark"),
    [
        ("frr/hook.j2", "{{ entry.list }}\n", " description ticket NET-1"),
        ("ios/hook.j2", "{{ entry.list }}\n", "! ticket NET-1"),
        ("eos/bind.j2", "{{ router_asn }}\n", "! ticket NET-1"),
        ("iosxr/hook.j2", "{{ marker }}\n", "  # ticket NET-1"),
        ("junos/hook.j2", "{% for entry in entries %}\n", "# ticket NET-1"),
        ("bird/anypro.conf.j2", "next change.\n", "# ticket NET-1"),
    ],
)
def test_an_override_can_add_remarks(tmp_path, file, old, remark):
    bench = overriding(tmp_path, file, old, f"{old}{remark}\n")
    change = bench.set({bench.test: 2})
    assert any("ticket NET-1" in line for line in change.commands)
    assert bench.platform != "junos" or change.commands[0].startswith("set ")
    assert len(bench.path(bench.test)) == 3
    assert not bench.plan({bench.test: 2})


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("junos/hook.j2", "{{ term }} from route-filter {{ entry.prefix }} exact", ""),
        ("junos/hook.j2", "then next policy", "then accept"),
        ("frr/hook.j2", " match {{ ip }} address prefix-list {{ entry.list }}", ""),
        ("frr/hook.j2", "[asn]", "[64511]"),
        ("frr/hook.j2", " call", " description mine\n call"),
        ("ios/prefix_list.j2", "{{ prefix }}", "{{ prefix }} le 32"),
        ("ios/hook.j2", "route-map {{ name }} deny 10000", ""),
        ("eos/bind.j2", "\nexit", "\nshutdown\nexit"),
        ("bird/anypro.conf.j2", "net = {{ entry.prefix }} then {", "true then {"),
    ],
)
def test_an_override_that_changes_what_the_hook_does_is_refused(tmp_path, file, old, new):
    bench = overriding(tmp_path, file, old, new)
    with pytest.raises(Refused, match=r"hook needs|replaces the description"):
        bench.plan({bench.test: 2})


def test_an_ios_candidate_has_one_end_whatever_the_template_does(tmp_path):
    bench = overriding(tmp_path, "ios/prefix_list.j2", "{{ prefix }}", "{{ prefix }}\nend")
    lines = bench.policy.candidate(bench.plan({bench.test: 2}).commands).splitlines()
    assert lines.index("end") == len(lines) - 1


@pytest.mark.parametrize("broken", ["{% if %}", "{{ nothing }}", "{{ name.__class__.__mro__ }}"])
def test_a_broken_override_names_its_file(tmp_path, broken):
    bench = overriding(tmp_path, "frr/bind.j2", "exit", broken)
    with pytest.raises(InputError, match=r"frr/bind\.j2"):
        bench.plan({bench.test: 2})
