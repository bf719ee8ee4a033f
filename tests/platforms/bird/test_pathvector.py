"""Files in the shape of Pathvector's, which gives all the neighbors of a peer the same text."""

import pytest

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.site import Session
from tests.platforms.bird.forms import ACCEPT_OURS, FIRST, SECOND, TEST, Folder
from tests.platforms.samples import Operator

OVER_IPV6, TEST6 = (
    Session(router="edge1", neighbor="2001:db8:f::1"),
    Operator(version=6).prefixes[0],
)
PROTOCOL = """
protocol bgp NORTH_AS64501_v{ending} {{
    local as ASN;
    neighbor {neighbor} as 64501;
    ipv{ending[0]} {{
        export filter {{
            {pre_export}
            bgp_path.prepend(ASN);
            strip_private();
            accept_ours();
            reject;
        }};
    }};
}}
"""


def generated(path, pre_export="anypro_north_as64501();", asn=64496):
    main = f"define ASN = {asn};\n" + ACCEPT_OURS.replace("[", f"[ {TEST6} ] || net ~ [")
    main += (
        "function strip_private() { bgp_path.delete([64512..65534, 4200000000..4294967294]); }\n"
    )
    main += 'include "manual*.conf";\ninclude "AS*.conf";\n'
    peer = "".join(
        PROTOCOL.format(ending=ending, neighbor=each.neighbor, pre_export=pre_export)
        for ending, each in {"4": FIRST, "4_1": SECOND, "6": OVER_IPV6}.items()
    )
    ours = {"manual-anypro.conf": "function anypro_north_as64501() { }\n"} if pre_export else {}
    return Folder(path, {"bird.conf": main, "AS64501_NORTH.conf": peer, **ours})


@pytest.mark.parametrize("session", [FIRST, SECOND])
def test_hook_says_what_to_give_the_generator(session, tmp_path):
    advice = r"in \S+/manual-anypro\.conf.*`pre-export: anypro_north_as64501\(\);`"
    with pytest.raises(Refused, match=advice):
        generated(tmp_path, "").policy.plan_hook([session], [TEST])


def test_export_says_so_too(tmp_path):
    lines = generated(tmp_path, "").policy.hook_text({FIRST: {TEST: 0}})
    assert "pre-export: anypro_north_as64501();" in lines[0]
    assert "function anypro_north_as64501() {" in lines


def test_one_call_serves_both_families_and_only_our_file_changes(tmp_path):
    folder = generated(tmp_path)
    before = folder.files
    folder.set({FIRST: {TEST: 3}, SECOND: {TEST: 3}})
    folder.set({OVER_IPV6: {TEST6: None}})
    assert folder.state.counts[TEST] == 3
    assert folder.policy.inspect(OVER_IPV6, [TEST6]).counts == {TEST6: None}
    assert [name for name in before if before[name] != folder.files[name]] == ["manual-anypro.conf"]


def test_two_neighbors_of_a_peer_cannot_have_different_counts(tmp_path):
    with pytest.raises(Refused, match="a peer of its own"):
        generated(tmp_path).policy.plan({FIRST: {TEST: 3}, SECOND: {TEST: 0}})


def test_the_diff_names_a_neighbor_that_changes_along(tmp_path):
    notes = generated(tmp_path).policy.plan({FIRST: {TEST: 3}}).notes
    assert "neighbor 198.18.0.3 calls the same function, and changes too" in notes


def test_deleting_private_asns_leaves_a_public_base_known(tmp_path):
    assert generated(tmp_path).state.treatments[TEST].base == 1


def test_a_private_asn_that_is_deleted_can_be_withdrawn_but_not_prepended(tmp_path):
    policy = generated(tmp_path, asn=64600).policy
    with pytest.raises(Refused, match="would strip our prepends"):
        policy.plan({FIRST: {TEST: 3}})
    assert policy.plan({FIRST: {TEST: None}})
