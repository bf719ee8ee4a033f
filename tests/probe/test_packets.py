import hashlib
from ipaddress import ip_address

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import IP
from scapy.layers.inet6 import IPv6

from support.probe_rig import SOURCES
from tests.probe.echoes import CONTACT, TARGETS, probes_of, request

versions = pytest.mark.parametrize("version", [4, 6])


@versions
@given(key=st.binary(min_size=32, max_size=32), serial=st.integers(0, 19))
def test_scapy_finds_each_probe_well_formed(version, key, serial):
    layer, checksum = (IP, "chksum") if version == 4 else (IPv6, "cksum")
    packet = layer(request(probes_of(version, key), serial))
    assert ip_address(packet.dst) == ip_address(TARGETS[version][serial % 5])
    assert packet.src == SOURCES[version][serial // 5 % 2]
    assert bytes(packet).endswith(CONTACT.encode())
    sent = getattr(packet.payload, checksum)
    delattr(packet.payload, checksum)
    assert getattr(layer(bytes(packet)).payload, checksum) == sent


@versions
def test_headers_are_the_same_in_every_round_and_phase(version):
    one, other = probes_of(version, b"a" * 32), probes_of(version, b"b" * 32)
    packets = [request(one, 3), request(one, 3 + one.slots), request(other, 3)]
    assert len({packet[: one.family.header_size + 8] for packet in packets}) == 1
    assert len(set(packets)) == 3


def test_a_tag_is_shake256_output_at_the_serial():
    sources = b"".join(ip_address(source).packed for source in SOURCES[4])
    stream = hashlib.shake_256(b"k" * 32 + sources).digest(64)
    assert request(probes_of(4), 7)[40:48] == stream[56:]
