import textwrap

import pytest

from anypro_nornir import Announcement, InputError, Setting, load_site
from anypro_nornir.core.actions import GRACEFUL_SHUTDOWN, parse_community
from anypro_nornir.formats.setting import parse_setting

REGIONAL = Announcement(3, "stay-regional")
TRANSITS = """
  64601:
    blackhole: 64601:9000
    actions:
      stay-regional: {communities: [64601:10], effect: region-only}
      last-resort: {communities: ["64601:1:50", "RT:64601:050"], effect: Backup}
"""


@pytest.fixture
def site_with(tmp_path):
    def load(own="{}", transits=TRANSITS):
        text = f"""
            asn: 64500
            prefixes: {{live: 203.0.113.0/24}}
            pops: {{fra: , sin: }}
            ingresses:
              - {{name: fra-a, pop: fra, transit_asn: 64601, actions: {own}}}
              - {{name: sin-a, pop: sin, transit_asn: 64601}}
              - {{name: sin-b, pop: sin, transit_asn: 64602}}
            transits:"""
        (tmp_path / "site.yaml").write_text(textwrap.dedent(text) + transits)
        return load_site(tmp_path / "site.yaml")

    return load


class TestSetting:
    def test_still_maps_names_to_counts(self):
        assert dict(Setting({"a": REGIONAL, "b": None})) == {"a": 3, "b": None}
        assert Setting({"a": Announcement(3)}) == {"a": 3}

    def test_an_action_makes_it_another_setting(self):
        plain, acting = Setting({"a": 3}), Setting({"a": REGIONAL})
        assert acting != plain and acting != {"a": 3} and len({plain, acting}) == 2
        assert acting.changes_from(plain) == plain.changes_from(acting) == ("a",)

    def test_copies_keep_actions(self):
        acting = Setting({"a": REGIONAL, "b": 0})
        assert Setting(acting).actions == acting.replace({"b": 1}).actions == {"a": "stay-regional"}
        assert Setting({"a": 0, "b": 0}).replace(acting) == acting

    def test_a_bare_count_takes_the_action_off(self):
        assert Setting({"a": REGIONAL}).replace({"a": 3}) == {"a": 3}


class TestSiteFile:
    def test_an_ingress_has_its_transits_actions(self, site_with):
        site = site_with()
        assert site.communities("sin-a", "last-resort") == ("64601:1:50", "rt:64601:50")
        assert not site.actions_of("sin-b")

    def test_an_override_keeps_the_effect(self, site_with):
        site = site_with("{stay-regional: {communities: 64601:12}}")
        assert site.communities("fra-a", "stay-regional") == ("64601:12",)
        assert site.communities("sin-a", "stay-regional") == ("64601:10",)
        assert site.actions_of("fra-a")["stay-regional"].effect == "region-only"

    @pytest.mark.parametrize(
        ("own", "left"), [("false", []), ("{last-resort: false}", ["stay-regional"])]
    )
    def test_an_ingress_may_forbid_actions(self, site_with, own, left):
        assert list(site_with(own).actions_of("fra-a")) == left

    def test_communities_read_back_name_their_action(self, site_with):
        sent = (["rt:64601:50", "64601:1:50"], ["65535:0"], ["64601:1:50"], [])
        named = [site_with().action_sending("fra-a", each) for each in sent]
        assert named == ["last-resort", GRACEFUL_SHUTDOWN, None, None]

    @pytest.mark.parametrize(
        "community", ["65535:666", "65535:0666", "64602:666", "64602:666:0", "64601:9000"]
    )
    def test_a_blackhole_is_refused(self, site_with, community):
        with pytest.raises(InputError, match=r"site\.yaml.*blackhole"):
            site_with(f"{{quiet: {{communities: ['64601:1', '{community}']}}}}")

    @pytest.mark.parametrize(
        ("own", "cause"),
        [
            ("{twin: {communities: 64601:10}}", "send the same communities"),
            ("{stay-regionl: false}", "stay-regional"),
            ("{a+b: {communities: 64601:7}}", "cannot hold"),
            ("{a: {communities: 64601:7, effect: magic}}", "region-only"),
            ("{a: {communities: []}}", "cannot be empty"),
        ],
    )
    def test_a_mistake_is_named(self, site_with, own, cause):
        with pytest.raises(InputError, match=cause):
            site_with(own)

    def test_a_transit_stands_once(self, site_with):
        with pytest.raises(InputError, match="AS64601 is listed twice"):
            site_with(transits=TRANSITS + "  AS64601: {}\n")


@pytest.mark.parametrize(
    "text", ["1", "70000:1", "1:2:3:4", "rt:1:2:3", "rt:70000:70000", "1:2 additive", "1:1:5e9"]
)
def test_what_is_no_community(text):
    with pytest.raises(ValueError, match="is not a community"):
        parse_community(text)


class TestCommandLine:
    def test_reads_what_it_prints(self, site_with):
        text = "fra-a=3+stay-regional,sin-a=0,sin-b=off"
        assert str(parse_setting(text, site_with())) == text

    @pytest.mark.parametrize(
        "text",
        ["sin-b=0+stay-regional", "fra-a=off+last-resort", "fra-a=+x", "fra-a=0+GRACEFUL_SHUTDOWN"],
    )
    def test_takes_only_a_listed_action_beside_a_count(self, site_with, text):
        with pytest.raises(InputError, match=text[:5]):
            parse_setting(text, site_with())
