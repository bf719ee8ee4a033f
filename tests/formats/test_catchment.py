import csv
import io

import numpy as np
import pytest

from anypro_nornir.core.catchment import Catchment
from anypro_nornir.core.errors import InputError
from anypro_nornir.formats.catchment import read_catchment, write_catchment
from anypro_nornir.formats.clients import load_clients
from tests.formats.samples import SITE, SITE6, landings, site_with, write

CLIENTS = "".join(f"192.0.2.{host}\n" for host in range(1, 5))
HEADER = "ip,ingress,rtt_ms\n"
WHOLE = HEADER + "192.0.2.3,sin-7473,120.125\n192.0.2.1,fra-1299,12.5\n192.0.2.2,fra-peers,\n"


@pytest.fixture
def site(tmp_path):
    return site_with(tmp_path, CLIENTS)


@pytest.fixture
def read(site):
    return lambda text: read_catchment(text.encode(), site, load_clients(site), name="probe")


@pytest.mark.parametrize(
    "text",
    [
        WHOLE.rstrip(),
        WHOLE.replace("12.5", "12.5 ms"),
        WHOLE.upper().replace("RTT_MS", "RTT (ms)"),
        WHOLE.replace(",", ";").replace("0.125", "0,125").replace("12.5", "12,5"),
        "ingress,rtt,ip\nsin,120.125,192.0.2.3\ntelia,12.5,192.0.2.1\nfra-peers,n/a,192.0.2.2\n",
    ],
)
def test_a_saved_file(tmp_path, site, text, caplog):
    catchment = read_catchment(write(tmp_path, "c.csv", text), site, load_clients(site))
    assert landings(site, catchment) == ["fra-1299", "fra-peers", "sin-7473", None]
    np.testing.assert_array_equal(catchment.rtt_ms, [12.5, np.nan, 120.125, np.nan])
    assert not caplog.messages


def test_a_name_for_several_ingresses_gives_only_the_pop(site, read):
    catchment = read("ip,ingress\n192.0.2.1,de-fra\n192.0.2.2,fra\n192.0.2.3,sg-sin\n")
    assert landings(site, catchment) == ["fra", "fra", "sin-7473", None]
    assert catchment.rtt_ms is None


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("192.0.2.1,fra-1299,99", "a repeated reply; the first one counts"),
        ("192.0.2.1,sin-7473,99", "this client was also heard at another ingress; its first"),
        ("192.0.2.99,sin-7473,99", "not one of the clients, so left out"),
        ("2001:db8::c000:204,sin-7473,99", "not one of the clients, so left out"),
        ("192.0.2.4,,", "no ingress, so taken as no reply"),
    ],
)
def test_rows_that_cannot_count_are_reported(read, caplog, row, message):
    expected, found = read(WHOLE), read(f"{WHOLE}{row}\n")
    np.testing.assert_array_equal(found.landing, expected.landing)
    np.testing.assert_array_equal(found.rtt_ms, expected.rtt_ms)
    assert len(caplog.messages) == 1
    assert caplog.messages[0].startswith(f"probe:5: {message}")


def test_thousands_in_an_rtt(read):
    assert read(WHOLE.replace("120.125", '"1,204"')).rtt_ms[2] == 1204


def test_a_negative_rtt_is_unknown(read, caplog):
    assert np.isnan(read(WHOLE.replace("12.5", "-1")).rtt_ms[0])
    assert "probe:3: an impossible RTT" in caplog.text


def test_output_that_stops_in_mid_row_is_never_data(read):
    for size in range(len(WHOLE)):
        if size <= len(HEADER) or WHOLE[size - 1] != "\n":
            with pytest.raises(InputError, match=r"^probe"):
                read(WHOLE[:size])


def test_a_tool_may_leave_out_empty_rtts(read):
    assert read(HEADER + "192.0.2.1,fra\n192.0.2.2,sin,5\n192.0.2.3,fra\n").replies == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WHOLE + "192.0.2.4,fra\n", "probe:5: the last row lacks cells"),
        (WHOLE + "192.0.2.4,fra-129,1\n", "probe:5: ingress: 'fra-129' is not .* mean 'fra-1299'"),
        ("ip,site\n192.0.2.1,fra\n", "probe:1: no `ingress` column; the header has ip, site"),
        ("192.0.2.1,fra\n", "probe:1: no header"),
        (HEADER + "198.18.0.1,fra,1\n", "probe: none of its 1 rows is a reply from one of"),
    ],
)
def test_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_two_catchments_in_one_file_are_refused(tmp_path):
    hosts = [f"192.0.2.{host}" for host in range(30)]
    site = site_with(tmp_path, "\n".join(hosts))
    rows = "".join(f"{host},{pop}\n" for pop in ("fra", "sin") for host in hosts)
    with pytest.raises(InputError, match="30 of 30 clients were heard at several ingresses"):
        read_catchment(f"ip,ingress\n{rows}".encode(), site, load_clients(site))


@pytest.mark.parametrize("name", ["+SUM(A1)", "-1", "@x", "'quoted", 'a "b"; c', "fra", "São"])
def test_any_name_is_written_safely_and_reads_back(tmp_path, name):
    text = SITE6.replace("name: fra-3356", "name: '" + name.replace("'", "''") + "'")
    site = site_with(tmp_path, "2001:db8::\n2001:db8::1\n2001:db8::2\n", text)
    clients, stream = load_clients(site), io.BytesIO()
    catchment = Catchment(np.int16([1, -1, 4]), np.float32([0.1, np.nan, np.nan]))
    write_catchment(stream, site, clients, catchment, extra={"note": np.array(["=1", "", "x"])})
    rows = list(csv.reader(io.StringIO(stream.getvalue().decode())))
    assert [row[0] for row in rows] == ["ip", "2001:db8::", "2001:db8::2"]
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row)
    found = read_catchment(stream.getvalue(), site, clients)
    np.testing.assert_array_equal(found.landing, catchment.landing)
    np.testing.assert_array_equal(found.rtt_ms, catchment.rtt_ms)


def test_silent_clients_can_be_listed(tmp_path):
    site, stream = site_with(tmp_path, CLIENTS, SITE), io.BytesIO()
    catchment, keep = Catchment(np.int16([0, -1, -1, 2])), np.array([True, True, False, False])
    write_catchment(stream, site, load_clients(site), catchment, keep=keep)
    assert stream.getvalue() == b"ip,ingress\n192.0.2.1,fra-1299\n192.0.2.2,\n"
