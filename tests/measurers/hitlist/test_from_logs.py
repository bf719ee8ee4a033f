import pytest

from support.log_site import web_line

FLOWS = "sa,da,ibyt\n198.18.1.7,203.0.113.2,700\n198.18.2.7,192.0.2.9,5\n"


@pytest.mark.parametrize(
    ("text", "options", "clients"),
    [
        (
            web_line("198.18.1.7") * 2 + web_line("198.18.1.9") + web_line("::1"),
            (),
            ["198.18.1.0,3"],
        ),
        (
            web_line("198.18.1.7") + web_line("2001:db8:1:2::3") * 2,
            ("--family", 6),
            ["2001:db8:1::,2"],
        ),
        ("  12 198.18.1.7\n   3 198.18.2.7\n", (), ["198.18.1.0,12", "198.18.2.0,3"]),
        ('{"time":1772366400,"client_ip":"198.18.1.7","status":200}\n' * 2, (), ["198.18.1.0,2"]),
        ("who\n198.18.1.7\n198.18.1.7\n", ("--column", "who"), ["198.18.1.0,2"]),
        ("198.18.1.7,4\n", (), ["198.18.1.0,4"]),
        ("time,client_ip\n1772366400,198.18.1.7\n1772366401,198.18.1.7\n", (), ["198.18.1.0,2"]),
        (FLOWS, ("--to", "203.0.113.0/24"), ["198.18.1.0,700"]),
        ("ip,bytes\n198.18.1.7,10\n198.18.1.9,30\n198.18.1.7,5\n", (), ["198.18.1.9,45"]),
        (
            "ip,weight,time\n198.18.1.7,10,1772366400\n198.18.1.7,10,1772366400\n",
            (),
            ["198.18.1.7,10"],
        ),
    ],
)
def test_a_hitlist_keeps_the_weights(anypro, tmp_path, text, options, clients):
    (tmp_path / "file").write_text(text)
    outcome = anypro("hitlist", "build", tmp_path / "file", *options)
    assert outcome.out.split() == ["ip,weight", *clients], outcome.err
