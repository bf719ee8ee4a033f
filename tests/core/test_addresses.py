from ipaddress import ip_address, ip_network

import pytest
from hypothesis import given
from hypothesis import strategies as st

from anypro_nornir.core.addresses import locate, pack, unpack, version_of, within

# NumPy drops the trailing zero bytes of a string, so those are the IPv6 addresses to try.
SPARSE = st.lists(st.sampled_from([0, 0, 0, 1, 32, 255]), min_size=16, max_size=16)
HOSTS = {4: st.ip_addresses(v=4), 6: SPARSE.map(bytes).map(ip_address)}


@pytest.mark.parametrize("version", [4, 6])
@given(data=st.data())
def test_a_column_behaves_as_its_addresses_do(version, data):
    hosts = data.draw(st.lists(HOSTS[version], min_size=2, unique=True))
    column, known = pack(hosts, version), sorted(hosts[1:])
    assert version_of(column) == version
    assert [unpack(each) for each in column] == hosts
    rows = locate(pack(known, version), column)
    assert rows.tolist() == [-1, *map(known.index, hosts[1:])]
    prefix = ip_network((hosts[0], data.draw(st.integers(0, hosts[0].max_prefixlen))), strict=False)
    assert within(column, prefix).tolist() == [host in prefix for host in hosts]


def test_the_families_never_match():
    four, six = pack([ip_address("0.0.0.1")], 4), pack([ip_address("::1")], 6)
    assert locate(four, six).tolist() == [-1]
    assert locate(four[:0], four).tolist() == [-1]
    assert not within(four, ip_network("::/0")).any()
