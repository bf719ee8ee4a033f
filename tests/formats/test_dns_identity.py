"""dnspython writes the messages."""

import dns.edns
import dns.message
import dns.rrset
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anypro_nornir.formats.dns_identity import server_in_reply


def reply(name, *texts, nsid=None):
    message = dns.message.make_response(dns.message.make_query(name, "TXT", "CH"))
    message.answer += [dns.rrset.from_text(name, 0, "CH", "TXT", text) for text in texts]
    message.authority.append(dns.rrset.from_text(name, 0, "CH", "NS", f"ns.{name}"))
    if nsid:
        options = [(65001, b"other"), (dns.edns.NSID, nsid)]
        message.use_edns(options=[dns.edns.GenericOption(*each) for each in options])
    return message.to_wire()


@pytest.mark.parametrize(
    ("wire", "server"),
    [
        (reply("HostName.Bind.", '"ns1." "fra"'), "ns1.fra"),
        (reply("id.server.", "fra", nsid=b"sin"), "fra"),
        (reply("version.bind.", "9.18", nsid=b"sin"), "sin"),
        (reply("version.bind.", "9.18"), ""),
        (reply("example.", nsid=b"\x00\xff"), "00ff"),
        (bytes(5) + b"\x01" + bytes(6) + b"\x01a\xc0\x0c", ""),
    ],
    ids=["strings", "answer first", "nsid", "neither", "binary", "pointer loop"],
)
def test_the_servers_name_is_read(wire, server):
    assert server_in_reply(wire) == server


def test_a_reply_that_is_cut_off_gives_no_part_of_a_name():
    wire = reply("example.", nsid=b"ns1.fra")
    assert {server_in_reply(wire[:size]) for size in range(len(wire))} == {""}


@given(st.integers(0, 60), st.binary(max_size=4))
def test_a_damaged_reply_is_never_an_error(at, noise):
    wire = reply("id.server.", "fra", nsid=b"sin")
    assert isinstance(server_in_reply(wire[:at] + noise + wire[at + len(noise) :]), str)
