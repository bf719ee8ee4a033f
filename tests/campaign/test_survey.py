"""A newcomer has logs, and no test prefix, clients file or router login."""

import gzip
import json

import pytest

import anypro_nornir
from support.log_site import AT_BOTH, NOON, web_line, write_log_site

GEOFEED = "198.18.1.0/24,DE,,,\n198.18.2.64/26,JP,,,\n198.18.3.0/24,SG,,,\n"


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fra = {"198.18.1.77": 4, "198.18.2.77": 3, "198.18.9.77": 1}
    (tmp_path / "fra.log").write_text("".join(web_line(ip) * n for ip, n in fra.items()))
    (tmp_path / "sin.log").write_text(web_line("198.18.3.77", NOON + 60) * 2)
    (tmp_path / "geofeed.csv").write_text(GEOFEED)
    return write_log_site(tmp_path)


def test_it_says_who_lands_far_away(site):
    found = anypro_nornir.survey(None, site, "run", geofeed="geofeed.csv")
    assert found.load == pytest.approx({"fra": 0.8, "sin": 0.2})
    assert found.far == pytest.approx(0.3)
    worst = found.data()["countries"][0]
    assert worst["name"] == "JP"
    assert worst["lands_at"] == "fra"
    assert worst["belongs_at"] == "sin"
    assert 3500 < worst["detour_km"] < 4700
    assert "anypro tune anypro.yaml --run run --live" in found.report.read_text()


def test_without_places_it_says_where_to_get_them_and_can_be_run_again(anypro, site, tmp_path):
    outcome = anypro("survey", site, "--run", "run")
    assert "fra, takes 80.0%" in outcome.out
    assert "GeoLite2" in (tmp_path / "run/report.html").read_text()
    with (tmp_path / "sin.log").open("a") as log:
        log.write(web_line("198.18.4.1") * 10)
    again = anypro("survey", site, "--run", "run", "--geofeed", "geofeed.csv", "--json")
    assert json.loads(again.out)["far"] == pytest.approx(0.15)


def test_no_address_of_a_user_is_kept(site, tmp_path):
    anypro_nornir.survey(None, site, "run")
    clients = gzip.decompress((tmp_path / "run/seen-clients.csv.gz").read_bytes()).decode()
    assert clients.split() == [
        "ip,weight",
        "198.18.1.0,4",
        "198.18.2.0,3",
        "198.18.3.0,2",
        "198.18.9.0,1",
    ]
    assert "198.18.1.77" not in (tmp_path / "run/report.html").read_text()


def test_the_run_opens_after_the_logs_are_gone(anypro, site, tmp_path):
    anypro_nornir.survey(None, site, "run", geofeed="geofeed.csv")
    (tmp_path / "fra.log").unlink()
    assert json.loads(anypro("report", site, "--run", "run", "--json").out)["far"] == pytest.approx(
        0.3
    )
    compared = anypro("compare", site, "run", "run")
    assert compared.code == 0
    assert "changed" not in compared.err


def test_a_run_with_more_in_it_is_never_replaced(anypro, site, tmp_path):
    anypro_nornir.survey(None, site, "run")
    (tmp_path / "other.csv").write_text("ip,ingress,requests\n198.18.1.1,sin,4\n")
    anypro_nornir.import_catchment(site, "other.csv", "run", "fra-1=3")
    assert "name a new folder" in anypro("survey", site, "--run", "run").err
    assert len(list((tmp_path / "run/rounds").iterdir())) == 2


def test_a_clients_file_gives_the_weights_and_wishes(site, tmp_path):
    (tmp_path / "clients.csv").write_text(
        "ip,weight,desired\n198.18.1.1,1,sin\n198.18.3.1,3,sin-1\n"
    )
    site = write_log_site(tmp_path, clients="clients.csv")
    assert anypro_nornir.survey(None, site, "run").far == pytest.approx(0.25)


def test_a_pop_without_coordinates_is_named(site, tmp_path):
    logs, ingresses = AT_BOTH[:1], [{"name": "fra", "pop": "<b>home"}]
    site = write_log_site(tmp_path, logs, pops={"<b>home": {}}, ingresses=ingresses)
    found = anypro_nornir.survey(None, site, "run", geofeed="geofeed.csv")
    assert "`lat` and `lon` under `pops` for <b>home" in found.missing[0]
    assert "<b>home" not in found.report.read_text()


def test_a_sampled_command_needs_no_clients_file(site, tmp_path):
    (tmp_path / "sample.csv").write_text(
        "ip,ingress,requests\n198.18.1.1,sin,3\n198.18.2.1,fra,1\n"
    )
    site = write_log_site(tmp_path, [], measure={"command": ["cat", "sample.csv"], "sampled": True})
    assert anypro_nornir.survey(None, site, "run").load == {"sin": 0.75, "fra": 0.25}


def test_check_lists_all_that_each_command_lacks(anypro, site):
    outcome = anypro("check", site, "--json")
    lacks = json.loads(outcome.out)["lacks"]
    assert outcome.code == 0
    assert lacks["survey"] == []
    for each, cause in zip(lacks["tune"], ("no test prefix", "`announce`", "`places"), strict=True):
        assert cause in each
    assert "`tune --live` lacks 2 things" in anypro("tune", site, "--run", "run", "--live").err


def test_check_names_every_missing_file_at_once(anypro, tmp_path):
    outcome = anypro("check", write_log_site(tmp_path, clients="clients.csv"))
    assert outcome.code == 2
    assert [name for name in ("clients.csv", "fra.log", "sin.log") if name not in outcome.err] == []


def test_a_database_that_knows_only_part_of_a_block_places_it(site, tmp_path, shared):
    (tmp_path / "sin.log").write_text(web_line("81.2.69.160") * 8)
    found = anypro_nornir.survey(None, site, "run", mmdb=shared / "data/GeoLite2-City-Test.mmdb.gz")
    assert found.far == 0.5
