"""The one-time edit to the operator's files, offline."""

import pytest

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.site import Session
from anypro_nornir.platforms.bird.patches import patched
from tests.platforms.bird.forms import (
    ACCEPT_OURS,
    FIRST,
    FORMS,
    HEALTHY,
    LIVE,
    OUT,
    SECOND,
    TEST,
    Folder,
    channel,
    transits,
)

EVERY_FORM = pytest.mark.parametrize("form", FORMS)


@EVERY_FORM
def test_a_count_comes_with_a_patch_whose_inverse_is_exact(form, tmp_path):
    folder = Folder(tmp_path, FORMS[form])
    change = folder.set({FIRST: {TEST: 3}})
    assert folder.state.counts == {TEST: 3, LIVE: 0}
    assert folder.state.drift == ()
    assert folder.state.treatments[TEST].base == 0
    assert not folder.policy.inspect(SECOND, [TEST]).hooked
    assert not folder.policy.plan({FIRST: {TEST: 3}})
    folder.push(change.inverse)
    assert folder.files == FORMS[form]


@EVERY_FORM
def test_sessions_are_hooked_and_unhooked_in_any_order_to_the_byte(form, tmp_path):
    folder = Folder(tmp_path, FORMS[form])
    for session in (FIRST, SECOND):
        folder.push(folder.policy.plan_hook([session], [TEST]).commands)
    assert not folder.policy.plan_hook([FIRST, SECOND], [TEST])
    assert "--- bird.conf" not in folder.set({SECOND: {TEST: 2}}).commands
    folder.push(folder.policy.plan_unhook([FIRST], [TEST]).commands)
    assert folder.policy.inspect(SECOND, [TEST]).counts == {TEST: 2}
    folder.push(folder.policy.plan_unhook([SECOND], [TEST]).commands)
    assert folder.files == FORMS[form]
    assert not folder.policy.plan_unhook([FIRST, SECOND], [TEST])


@EVERY_FORM
def test_a_failed_first_change_is_restored_with_its_edit(form, tmp_path):
    folder = Folder(tmp_path, FORMS[form])
    earlier = folder.policy
    folder.set({FIRST: {TEST: None}})
    folder.push(folder.policy.plan_restore(earlier, [FIRST], [TEST]).commands)
    assert folder.files == FORMS[form]


def test_the_patch_for_export_all_is_this(tmp_path):
    change = Folder(tmp_path, FORMS["all"]).policy.plan_hook([FIRST], [TEST])
    assert change.commands[change.commands.index("--- bird.conf") :] == (
        "--- bird.conf",
        "+++ bird.conf",
        "@@ -0,0 +1,1 @@",
        '+include "anypro.conf"; # `anypro unhook` removes this line.',
        "@@ -7,1 +8,1 @@",
        "-  ipv4 { import none; export all; };",
        "+  ipv4 { import none; export filter "
        "{ /* anypro: was all */ anypro_198_18_0_1(); accept; }; };",
    )


def test_our_file_takes_a_name_that_manual_files_have(tmp_path):
    folder = Folder(tmp_path, FORMS["manual files"])
    folder.set({FIRST: {TEST: 1}})
    assert sorted(folder.files) == ["bird.conf", "manual-anypro.conf"]


@pytest.mark.parametrize(
    "line",
    [
        'password "hunter2";\n  %s',
        'password "hunter2"; %s',
        'password\n  "hunter2"; %s',
        "%s # the password is hunter2",
        'keys { key { secret "hunter2"; }; }; %s',
    ],
)
def test_no_patch_shows_a_secret_and_none_is_lost(line, tmp_path):
    text = transits(line % channel("all"))
    change = Folder(tmp_path, {"bird.conf": text}).policy.plan({FIRST: {TEST: 1}})
    assert "hunter2" not in repr(change)
    after = patched({"/e/bird.conf": text}, "\n".join([*change.commands, ""]), "/e/bird.conf")
    assert after["/e/bird.conf"].count("hunter2") == 2
    assert patched(after, "\n".join([*change.inverse, ""]), "/e/bird.conf") == {
        "/e/anypro.conf": None,
        "/e/bird.conf": text,
    }


def test_a_patch_does_not_apply_to_a_line_that_has_changed(tmp_path):
    change = Folder(tmp_path, FORMS["all"]).policy.plan({FIRST: {TEST: 1}})
    texts = {"/e/bird.conf": transits(channel("none"))}
    with pytest.raises(ValueError, match=r"bird\.conf has changed at line 7"):
        patched(texts, "\n".join([*change.commands, ""]), "/e/bird.conf")


def test_an_edit_to_a_shared_filter_acts_at_once_and_outlives_unhook(tmp_path):
    folder = Folder(tmp_path, FORMS["shared filter"])
    folder.set({FIRST: {TEST: 1}})
    denial = f"if net = {TEST} then reject; hops ="
    folder.edit("filters.conf", "hops =", denial)
    assert folder.state.treatments[TEST].denied
    assert folder.state.drift == ()
    folder.push(folder.policy.plan_unhook([FIRST], [TEST]).commands)
    assert folder.files["filters.conf"] == OUT.rstrip().replace("hops =", denial)


@pytest.mark.parametrize(
    ("form", "file", "old", "new", "drift"),
    [
        ("own filter", "bird.conf", "  hops =", "if proto = 1 then accept; hops =", "without"),
        ("shared filter", "filters.conf", "hops =", "if proto = 1 then accept; hops =", "with"),
        ("own filter", "bird.conf", "export all", "export filter outbound", "'transit2' now calls"),
        ("health checker", "bird.conf", "where healthy()", "all", "has changed"),
    ],
)
def test_hook_mends_what_a_later_edit_has_put_out_of_step(form, file, old, new, drift, tmp_path):
    folder = Folder(tmp_path, FORMS[form])
    folder.set({FIRST: {TEST: 1}})
    folder.edit(file, old, new)
    assert drift in folder.state.drift[0]
    change = folder.policy.plan_hook([FIRST], [TEST])
    assert bool(change.starts_announcing) == (form == "health checker")
    folder.push(change.commands)
    assert folder.state.drift == ()
    assert folder.state.counts[TEST] == 1


def test_a_filter_that_is_shared_no_more_has_not_drifted(tmp_path):
    folder = Folder(tmp_path, FORMS["shared filter"])
    folder.set({FIRST: {TEST: 1}})
    folder.edit("bird.conf", "export filter outbound;", "export none;")
    assert folder.state.drift == ()


def test_a_prefix_out_of_the_health_checkers_set_can_have_a_count(tmp_path):
    folder = Folder(tmp_path, FORMS["health checker"] | {"a.set": HEALTHY % "10.0.0.1/32"})
    assert not folder.state.treatments[TEST].denied
    folder.set({FIRST: {TEST: 2}})
    assert folder.state.counts[TEST] == 2


@pytest.mark.parametrize(
    ("files", "lines"),
    [
        (
            {"bird.conf": "# Ansible managed\n" + transits(channel("all"))},
            r"function anypro_198_18_0_1\(\) \{ \}.*write `include \"anypro.conf\";`.*"
            r"write `filter \{ anypro_198_18_0_1\(\); accept; \}` after `export`",
        ),
        ({"bird.conf": transits(channel("none"))}, "does not permit"),
        ({"bird.conf": transits(channel("filter gone"))}, "filter gone is in none of the files"),
        (
            {"bird.conf": transits('include "c";'), "c": channel("all")},
            "included more than once",
        ),
        (
            {
                "bird.conf": transits(
                    "ipv4 { import filter outbound; export filter outbound; };", above=OUT
                )
            },
            "export filter outbound_out;",
        ),
        (
            {
                "bird.conf": transits(channel("all"), "").replace(
                    "2 from upstream", "2 from transit1"
                )
            },
            r"write `ipv4 \{ export all; \};` in transit2",
        ),
        (
            {
                "bird.conf": transits(
                    channel("filter { accept_ours(); if bgp_path.len = 0 then accept; reject; }"),
                    above=ACCEPT_OURS.replace("net ~", "proto = 1 && net ~"),
                )
            },
            r"in `bgp_path.len = 0`; write `return true;`",
        ),
    ],
)
def test_a_refusal_has_the_lines_that_mend_it(files, lines, tmp_path):
    with pytest.raises(Refused, match=lines):
        Folder(tmp_path, files).policy.plan({FIRST: {TEST: 1}})


@pytest.mark.parametrize(
    "spelling",
    ["fe80::1%%%s as 64501", "fe80::1 %% '%s' as 64501", 'fe80::1 external; interface "%s"'],
)
def test_link_local_twins_are_told_apart_by_their_interfaces(spelling, tmp_path):
    protocols = (
        f"protocol bgp {{ local as 64500; neighbor {spelling % name}; {channel('all')} }}\n"
        for name in ("eth0", "eth1")
    )
    folder = Folder(tmp_path, {"bird.conf": "".join(protocols)})
    one, other = (Session(router="edge1", neighbor=f"fe80::1%eth{n}") for n in (0, 1))
    folder.set({other: {TEST: 2}})
    assert folder.policy.inspect(other, [TEST]).counts == {TEST: 2}
    assert not folder.policy.inspect(one, [TEST]).hooked
    assert folder.policy.established(other, 4).command == "show protocols all bgp2"


def test_the_syntax_of_bird_3_is_read(tmp_path):
    above = """
        filter stacks 256 256;
        function pad(int times; int asn) -> bool {
          if times > 0 then bgp_path.prepend(asn);
          return true;
        }
        filter outbound { bool padded = pad(1, 64500); accept; }
    """
    text = transits(channel("in 198.51.0.0/16 filter outbound"), above=above)
    folder = Folder(tmp_path, {"bird.conf": text})
    folder.set({FIRST: {TEST: 2}})
    assert folder.state.treatments[TEST].base == 1
    assert "export in 198.51.0.0/16 filter { /* anypro" in folder.files["bird.conf"]
