import bz2
import gzip
import lzma
from ipaddress import ip_address

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anypro_nornir.core.errors import InputError
from anypro_nornir.formats import source
from anypro_nornir.formats.addresses import BadAddress, format_mixed, parse_addresses
from anypro_nornir.formats.clients import load_clients, read_clients, write_clients
from tests.formats.samples import SITE, SITE6, addresses, site_with, write

TABLE = """\
ip,weight,country,asn,lat,lon,desired
192.0.2.9,1234.5,NA,64500,-22.56,17.08,fra|sin-7473
192.0.2.1,2000,NO,65000.10,59.913,10.75,fra
192.0.2.200,0.25,,,,,
"""
HEADER, *ROWS = TABLE.splitlines()
EUROPEAN = """\
ip;weight;country;asn;lat;lon;desired
192.0.2.9;1.234,5;NA;64500,0;-22,56;17,08;fra|sin-7473
192.0.2.1;2.000;NO;65000.10;59,913;10,75;fra
192.0.2.200;0,25;;;;;
"""
SAVED = {
    "as is": TABLE,
    "bom and crlf": TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": TABLE.replace("\n", "\r"),
    "no last line end": TABLE.rstrip(),
    "unicode text": TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": TABLE.encode("utf-16-le"),
    "windows-1252": ("Übersicht – März\n" + TABLE).encode("cp1252"),
    "decimal commas": EUROPEAN,
    "excel's sep line": "sep=;\n" + EUROPEAN,
    "semicolons and points": TABLE.replace(",", ";"),
    "grouped": TABLE.replace("1234.5", '"1,234.5"').replace("2000", '"2,000"'),
    "grouped by spaces": EUROPEAN.replace("1.234", "1\u202f234").replace("2.000", "2 000"),
    "upper case": TABLE.upper(),
    "lower case": TABLE.lower(),
    "spaces": TABLE.replace(",", " ,\xa0").replace("\n", " \n "),
    "quoted": "".join(f'"{line}"\n'.replace(",", '","') for line in TABLE.splitlines()),
    "quoted after spaces": "".join(
        f'"{line}"\n'.replace(",", '", "') for line in TABLE.splitlines()
    ),
    "aligned": TABLE.replace(",,,,,", ",-,-,-,-,-").replace(",", "   "),
    "blank rows": "\n\n" + TABLE.replace("\n", "\n\n,,,,,,\n"),
    "rows of spaces": TABLE.replace("\n", "\n  \n"),
    "title": "Client IP list,,,\nAddress,Main Street\nSource,198.51.100.1\n\n" + TABLE,
    "comments": "# ip addresses\n" + TABLE.replace("\n", '\n# a 5" note\n#192.0.2.7,1,,,,,\n'),
    "commented header": "# " + TABLE,
    "other headings": "IP Address,Weight,Country Code,AS Number,Latitude,Longitude,Desired\n"
    + "\n".join(ROWS),
    "extra columns": f"ticket,{HEADER},note\n"
    + "".join(f'#12,{row},"a, b\n\n""c"""\n' for row in ROWS),
    "empty columns": "".join(f",{line},,\n" for line in TABLE.splitlines()),
    "trailing commas": HEADER + "\n" + "".join(f"{row},\n" for row in ROWS),
    "joined": f"{HEADER}\n{ROWS[0]}\n\ufeff{HEADER}\n{ROWS[1]}\n{ROWS[2]}\n",
    "asn spellings": TABLE.replace("64500", "AS64500").replace("65000.10", "4259840010.0"),
    "country names": TABLE.replace("NO", "norway").replace("NA", "NAM"),
    "units": TABLE.replace("0.25", "25 %").replace("-22.56", "\u221222.56°"),
    "unknowns": TABLE.replace("0.25,,,,,", "0.25,-,N/A,NaN,null,"),
    "address spellings": TABLE.replace("192.0.2.9", "192.0.2.9/32").replace(
        "192.0.2.1,", "::FFFF:192.0.2.1,"
    ),
    "gzip": gzip.compress(TABLE.encode("utf-16")),
    "bzip2": bz2.compress(TABLE.encode()),
    "xz": lzma.compress(TABLE.encode()),
}


@pytest.fixture
def load(tmp_path):
    return lambda content, site=SITE: load_clients(site_with(tmp_path, content, site))


@pytest.fixture(params=[1 << 22, 64], ids=["one block", "many blocks"])
def any_blocks(request, monkeypatch):
    monkeypatch.setattr(source, "_BLOCK_BYTES", request.param)


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_however_it_was_saved(load, content, caplog, any_blocks):
    clients = load(content)
    assert addresses(clients) == ["192.0.2.1", "192.0.2.9", "192.0.2.200"]
    assert clients.weight.tolist() == [2000, 1234.5, 0.25]
    assert clients.country.tolist() == [b"NO", b"NA", b""]
    assert clients.asn.tolist() == [65000 * 65536 + 10, 64500, 0]
    np.testing.assert_array_equal(clients.lat, np.float32([59.913, -22.56, np.nan]))
    wishes = [(*clients.desired_names, None)[each] for each in clients.desired]
    assert wishes == [("fra",), ("fra", "sin-7473"), None]
    assert not caplog.messages
    assert clients.digest == load(TABLE).digest


@pytest.mark.parametrize(
    "text",
    [
        "192.0.2.2\n192.0.2.1",
        "# ip, one a line\n192.0.2.1 # gateway\n\n192.0.2.2\n",
        "IP\n192.0.2.1\n192.0.2.2\n",
        "192.0.2.1;;\r\n192.0.2.2;;\r\n\x1a",
        '"192.0.2.1"\n"192.0.2.2"\n',
    ],
)
def test_a_plain_list(load, text, caplog):
    clients = load(text)
    assert addresses(clients) == ["192.0.2.1", "192.0.2.2"]
    assert clients.weight.tolist() == [1, 1]
    assert not caplog.messages


@pytest.mark.parametrize("heading", ["as_name", "AS Name", "autonomous_system_organization"])
def test_the_first_name_of_an_as_stands_and_is_written_back(load, tmp_path, heading, any_blocks):
    rows = ["192.0.2.1,7,n/a", '192.0.2.2,7,"=Sieben, Söhne"', "192.0.2.3,7,Other", "192.0.2.4,,X"]
    clients = load("\n".join([f"ip,asn,{heading}", *rows, ""]))
    assert clients.as_names == {7: "=Sieben, Söhne"}
    write_clients(tmp_path / "again.csv", clients)
    assert ',"=' not in (tmp_path / "again.csv").read_text()
    assert read_clients(tmp_path / "again.csv").as_names == clients.as_names


def test_ipv6(load):
    clients = load("2001:DB8:0:0:0:0:1:0\n[2001:db8::1]\n2001:0db8::\n", SITE6)
    assert addresses(clients) == ["2001:db8::", "2001:db8::1", "2001:db8::1:0"]


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("ip,weight\n192.0.2.1,1.234\n192.0.2.2,5", [1.234, 5]),
        ("ip;weight\n192.0.2.1;1,234\n192.0.2.2;5", [1.234, 5]),
        ("ip;weight\n192.0.2.1;1.234\n192.0.2.2;1.000.000", [1234, 1e6]),
        ("ip;weight\n192.0.2.1;1.234\n192.0.2.2;0.5", [1.234, 0.5]),
        ("ip\tweight\n192.0.2.1\t1,234\n192.0.2.2\t0,5", [1.234, 0.5]),
        ("ip\tweight\n192.0.2.1\t1,234\n192.0.2.2\t1,5E+03", [1.234, 1500]),
        ("ip\tweight\tlat\tlon\n192.0.2.1\t1.234\t\t\n192.0.2.2\t5\t1,5\t2,5", [1234, 5]),
        ('ip,weight\n192.0.2.1,1.234\n192.0.2.2,"2,5"', [1234, 2.5]),
    ],
)
def test_the_whole_table_decides_the_decimal_mark(load, text, weights, any_blocks):
    assert load(text.replace("\n", "\n" * 70)).weight.tolist() == weights


WARNED = {
    "repeat": (
        "ip,weight\n192.0.2.1,5\n192.0.2.1,5\n192.0.2.1,5\n",
        ":3: listed before, so counted once (this row and 1 more)",
    ),
    "family": ("192.0.2.1\n2001:db8::1\n", ":2: not an IPv4 address, so left out"),
    "title": ("gateway.example\n192.0.2.1\n", ":1: 'gateway.example' is not an address"),
    "misspelt column": (
        "ip,wieght\n192.0.2.1,5\n",
        ":1: column 'wieght' is ignored; did you mean 'weight'?",
    ),
    "short row": ("ip,weight,asn\n192.0.2.1,5\n", ":2: fewer cells than the header"),
    "only a note": ("name,ip\na,192.0.2.1\nb,\n", ":3: no address, so left out"),
}


@pytest.mark.parametrize(("text", "message"), WARNED.values(), ids=WARNED)
def test_nothing_is_set_aside_in_silence(load, caplog, text, message):
    assert addresses(load(text)) == ["192.0.2.1"]
    assert len(caplog.messages) == 1
    assert f"clients.csv{message}" in caplog.text


def test_a_blank_weight(load, caplog):
    assert load("ip,weight\n192.0.2.1,5\n192.0.2.2,\n").weight.tolist() == [5, 1]
    assert ":3: no weight, so it counts as 1" in caplog.text


REFUSED = {
    "address": (TABLE + "\n\n192.0.2.300,1,,,,,\n", ":7: '192.0.2.300' is not an IP address"),
    "first address": ("192.0.2.300\n192.0.2.1\n", ":1: '192.0.2.300' is not an IP address"),
    "after a long cell": ('ip,note\n192.0.2.1,"a\nb"\nx,\n', ":4: 'x' is not an IP address"),
    "no address": ("ip,weight\n,5\n", ":2: the address is missing"),
    "octal": ("192.0.2.010\n", ":1: '192.0.2.010' has leading zeros"),
    "prefix": ("192.0.2.0/24\n", ":1: '192.0.2.0/24' is a prefix"),
    "total": (TABLE + "Total,3234.75,,,,,\n", ":5: 'Total' is not an IP address"),
    "conflict": (
        TABLE + ROWS[0].replace("NA", "ZA"),
        ":5: 192.0.2.9 is also on line 2, with another country",
    ),
    "negative": (TABLE.replace("2000", "-2"), ":3: weight: '-2' is negative"),
    "infinite": (TABLE.replace("2000", "inf"), ":3: weight: 'inf' is not a number"),
    "words": (TABLE.replace("2000", "lots"), ":3: weight: 'lots' is not a number"),
    "either": (
        'ip,weight\n192.0.2.1,"1,234"\n',
        ":2: weight: '1,234' may be a decimal or thousands",
    ),
    "either point": (
        "ip;weight\n192.0.2.1;1.234\n",
        ":2: weight: '1.234' may be a decimal or thousands",
    ),
    "either asn": ("ip;asn\n192.0.2.1;64.500\n", ":2: asn: '64.500' may be asdot or thousands"),
    "bare decimal comma": ("ip,weight\n192.0.2.1,1,5\n", ":2: 3 cells where 2 are expected"),
    "country": (TABLE.replace("NO", "Norge"), ":3: country: 'Norge' is not a two-letter"),
    "asn": (TABLE.replace("64500", "4294967296"), ":2: asn: '4294967296' is not an AS number"),
    "swapped": (TABLE.replace("-22.56", "103.8"), ":2: lat: '103.8' is not between -90 and 90"),
    "half a place": (TABLE.replace("17.08", ""), ":2: give both lat and lon"),
    "no lon": ("ip,lat\n192.0.2.1,1\n", ":1: no `lon` column"),
    "desired": (
        TABLE.replace(",fra\n", ",frb\n"),
        ":3: desired: no PoP or ingress is called 'frb'; did you mean 'fra'?",
    ),
    "two columns": ("ip,weight,Weight\n192.0.2.1,1,2\n", ":1: there are two `weight` columns"),
    "no header": ("\n".join(ROWS), ":1: no header with an `ip` column"),
    "row above": (ROWS[0] + "\n" + TABLE, ":1: a row stands above the header"),
    "cut off": (TABLE + "192.0.2.7,1", ":5: the last row lacks cells"),
    "open quote": ('ip,note\n192.0.2.1,"a\n', ":2: a quote is opened and never closed"),
    "stray quotes": ('ip,note\n192.0.2.1,"\n192.0.2.2,x\n192.0.2.3,"\n', ":2: a quote is opened"),
    "empty": ("\n", ": it is empty"),
    "header only": (HEADER, ": it has no IPv4 addresses"),
    "other family": ("2001:db8::1\n", ": it has no IPv4 addresses"),
    "workbook": (b"PK\x03\x04\x14\x00", ": this is a workbook"),
    "binary": (TABLE.encode() + bytes(9), ": holds NUL bytes"),
    "cut gzip": (gzip.compress(TABLE.encode())[:-9], ": the archive is cut off"),
    "cut utf-16": (TABLE.encode("utf-16")[:-1], ": starts as UTF-16 text, but is cut off"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_refused(load, content, message, any_blocks):
    with pytest.raises(InputError) as raised:
        load(content)
    assert f"clients.csv{message}" in str(raised.value)


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress])
def test_a_bomb_is_refused_from_its_first_megabytes(load, pack):
    with pytest.raises(InputError, match="unpacks to over 250 times its size"):
        load(pack(b"192.0.2.1\n" * 500_000) * 2)


def test_an_endless_line(load):
    with pytest.raises(InputError, match="a line is longer than the limit of 1 MB"):
        load(b"1" * (2 << 20))


def test_a_site_without_clients(load):
    with pytest.raises(InputError, match=r"no `clients`.*anypro hitlist build"):
        load("", SITE.replace("clients: clients.csv\n", ""))


def test_a_country_stands_for_its_centre_of_population(load, caplog):
    clients = load("ip,country,lat,lon\n192.0.2.1,AU,,\n192.0.2.2,AU,-12,131\n192.0.2.3,EU,,\n")
    # Australia's geometric centre is at -25, 134, in the desert.
    np.testing.assert_allclose(clients.lat, [-34, -12, np.nan], atol=1.5)
    np.testing.assert_allclose(clients.lon, [145, 131, np.nan], atol=2)
    assert "1 client(s) have no place: no centre for EU" in caplog.text


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz"])
def test_what_is_written_reads_back(tmp_path, name):
    clients = read_clients(write(tmp_path, "in.csv", TABLE.replace(",fra\n", ",=cmd;x\n")))
    write_clients(tmp_path / name, clients)
    assert read_clients(tmp_path / name).digest == clients.digest
    text = b"".join(source.Source.of(tmp_path / name).blocks()).decode()
    assert text.splitlines()[1] == '192.0.2.1,2000,NO,4259840010,59.913,10.75,"\'=cmd;x"'


@given(st.lists(st.ip_addresses().filter(lambda a: not getattr(a, "ipv4_mapped", None))))
def test_addresses_agree_with_the_standard_library(wanted):
    column = parse_addresses(pa.array([each.exploded.upper() for each in wanted], pa.string()))
    assert list(map(ip_address, format_mixed(column).to_pylist())) == wanted


@given(
    st.lists(
        st.sampled_from(["1", "25", "255", "256", "01", "0x1", "", "-0", "+1"]),
        min_size=3,
        max_size=5,
    )
)
def test_the_fast_path_accepts_no_more_than_the_standard_library(octets):
    text = ".".join(octets)
    if len(octets) == 4 and set(octets) <= {"1", "25", "255"}:
        assert parse_addresses(pa.array([text]))[0][12:] == ip_address(text).packed
    else:
        with pytest.raises(BadAddress):
            parse_addresses(pa.array([text]))


@given(st.sampled_from(list(SAVED.values())), st.data())
def test_damage_never_causes_a_crash(tmp_path, content, data):
    content = content if isinstance(content, bytes) else content.encode()
    start = data.draw(st.integers(0, len(content)))
    noise = data.draw(st.binary(max_size=3) | st.sampled_from([b'"', b"\n", b",", b"#", b"e9"]))
    path = write(
        tmp_path, "f.csv", content[:start] + noise + content[start + data.draw(st.integers(0, 9)) :]
    )
    try:
        assert len(read_clients(path)) <= 5
    except InputError as error:
        assert str(error).startswith(str(path))
