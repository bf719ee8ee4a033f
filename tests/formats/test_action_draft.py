import pytest

from anypro_nornir import InputError, draft_actions, load_site
from anypro_nornir.core.actions import Action
from anypro_nornir.core.catalogue import CATALOGUE

POPS = dict.fromkeys(["fra", "iad", "syd", "gru", "dxb", "vvo"], 1299) | {"sin": 2914, "nrt": 64501}


def site_file(folder, transits):
    rows = [f"  - {{name: {pop}-t, pop: {pop}, transit_asn: {asn}}}" for pop, asn in transits]
    pops = ", ".join(f"{pop}: " for pop, _ in transits)
    head = ["asn: 64500", "prefixes: {live: 203.0.113.0/24}", f"pops: {{{pops}}}", "ingresses:"]
    (folder / "site.yaml").write_text("\n".join([*head, *rows, ""]))
    return folder / "site.yaml"


@pytest.fixture
def drafted(tmp_path):
    path = site_file(tmp_path, POPS.items())
    path.write_text(path.read_text() + draft_actions(path).text())
    return path


@pytest.mark.parametrize(
    ("ingress", "communities"),
    [
        ("fra-t", [("1299:5009", "1299:7009")]),
        ("iad-t", [("1299:2009", "1299:7009")]),
        ("syd-t", [("1299:2009", "1299:5009")]),
        ("gru-t", []),
        ("dxb-t", []),
        ("vvo-t", []),
        ("sin-t", [("2914:439",)]),
    ],
)
def test_the_appended_draft_keeps_each_pop_in_its_own_region(drafted, ingress, communities):
    actions = load_site(drafted).actions_of(ingress).values()
    assert [each.communities for each in actions if each.effect == "region-only"] == communities


def test_it_can_follow_a_last_line_that_has_no_end(anypro, tmp_path):
    path = site_file(tmp_path, [("fra", 1299)])
    path.write_text(path.read_text() + "settle: 10s")
    path.write_text(path.read_text() + anypro("actions", path).out)
    assert load_site(path).settle == 10


def test_it_says_what_it_leaves_out(drafted):
    assert "nothing for AS64501" in drafted.read_text()
    assert "AS1299 is known for gru, dxb" in drafted.read_text()


def test_the_catalogue_alone_gives_a_site_no_action(tmp_path):
    assert not load_site(site_file(tmp_path, POPS.items())).has_actions


def test_a_misspelled_pop_is_named_with_its_line(drafted):
    text = drafted.read_text().replace('pops: ["fra"]', 'pops: ["fre"]')
    drafted.write_text(text)
    line = text[: text.index('["fre"]')].count("\n") + 1
    with pytest.raises(InputError, match=f"{line}.*unknown PoP 'fre'.*fra"):
        load_site(drafted)


@pytest.mark.parametrize("asn", [*CATALOGUE, 64501])
def test_every_entry_makes_a_valid_site_and_cites_its_source(anypro, tmp_path, asn):
    path = site_file(tmp_path, [("iad", asn), ("ams", asn)])
    draft = anypro("actions", path).out
    path.write_text(path.read_text() + draft)
    assert load_site(path).has_actions == (asn in CATALOGUE)
    assert all(source in draft for source in getattr(CATALOGUE.get(asn), "offers", ()))


@pytest.mark.parametrize("community", ["3356:9999", "1299:661", "3320:2100:0", "2914:666"])
def test_a_transits_own_blackhole_is_refused(community):
    with pytest.raises(ValueError, match="blackhole"):
        Action(communities=community)


def test_one_transits_action_is_refused_at_another_that_blackholes_on_it(tmp_path):
    path = site_file(tmp_path, [("iad", 3356), ("fra", 3320)])
    block = "{actions: {customers-only: {communities: '65000:0'}}}"
    path.write_text(f"{path.read_text()}transits:\n  3356: {block}\n")
    assert load_site(path).actions_of("iad-t")
    path.write_text(f"{path.read_text()}  3320: {block}\n")
    with pytest.raises(InputError, match=r"fra-t.*65000:0 is a blackhole"):
        load_site(path)
