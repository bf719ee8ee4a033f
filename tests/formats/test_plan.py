import json
from datetime import UTC, datetime

import numpy as np
import pytest
import yaml

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.setting import Setting
from anypro_nornir.formats.plan import load_plan, plan_data, save_plan
from anypro_nornir.formats.setting import parse_setting
from tests.formats.samples import site_with, write

PLAN = Plan(
    Setting({"fra-1299": 3, "off": 0, "1299": None}),
    created=datetime(2026, 3, 1, 22, tzinfo=UTC),
    status="measured",
    metric="match",
    objective=np.float64(0.8),
    baseline_objective=0.0,
    baseline=Setting({"fra-1299": 0, "off": None, "1299": 1}),
    bases={},
    load={"fra": 1e-7},
    site_digest="0123456789012345",
    clients_digest="1234567890e12345",
    evidence={"tried": np.int64(24), "bound": float("inf"), "steps": [{"gain": 0.25}]},
)


@pytest.fixture
def site(tmp_path):
    return site_with(tmp_path, "")


def test_round_trip(tmp_path):
    save_plan(PLAN, tmp_path / "plan.yaml")
    loaded = load_plan(tmp_path / "plan.yaml")
    assert loaded == PLAN
    assert loaded.source == tmp_path / "plan.yaml"
    stored = yaml.safe_load((tmp_path / "plan.yaml").read_text())
    assert json.loads(json.dumps(plan_data(PLAN))) == stored
    assert stored["prepends"] == dict(PLAN.setting)


def test_prepends_alone(tmp_path):
    plan = load_plan(write(tmp_path, "p.yaml", "Prepends: {a: '2', b:\xa0off, c: null}"))
    assert plan == Plan(Setting({"a": 2, "b": None, "c": None}))


@pytest.mark.parametrize("count", ["20912", "-1", "2.5", "true", "no", "010", "[1]", ""])
@pytest.mark.parametrize("key", ["prepends", "PREPENDS"])
def test_a_bad_count_is_refused_with_its_line(tmp_path, key, count):
    with pytest.raises(InputError, match=r"p\.yaml:3: .*fra-3356.* count"):
        load_plan(write(tmp_path, "p.yaml", f"{key}:\n  fra-1299: 1\n  fra-3356: {count}\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version: 3\nsteps: []", ":1: the plan has format version 3, .* upgrade"),
        ("prepend: {a: 1}", ":1: unknown key 'prepend'; did you mean 'prepends'"),
        ("status: measured", ":1: `prepends` is missing"),
        ("prepends: {}", ":1: prepends: cannot be empty"),
        ("prepends:\n  a: 1\n  a: 2", ":3: duplicate key 'a'"),
        ("prepends:\n  fra-129: 1", ":2: unknown ingress 'fra-129'; did you mean 'fra-1299'"),
        ("prepends:\n  fra-1299: 1\n  FRA-1299: 2", ":3: fra-1299 is given twice"),
        ("prepends:\n  fra-1299: 1\n  fra-3356: 5", ":3: fra-3356: 5 is above max_prepend 4"),
        ("prepends:\n  fra-peers: 0", ":2: fra-peers is a peer"),
        ("# note\nprepends:\n  fra-1299: 1", ":2: no count for fra-3356, sin-7473"),
    ],
)
def test_refused(tmp_path, site, text, message):
    with pytest.raises(InputError, match=message):
        load_plan(write(tmp_path, "p.yaml", text), site)


def test_names_are_matched_to_the_site(tmp_path, site):
    path = write(tmp_path, "p.yaml", "prepends: {SIN-7473: 1, Fra-1299: 2, fra-3356: OFF}")
    assert str(load_plan(path, site).setting) == "fra-1299=2,fra-3356=off,sin-7473=1"


def test_a_setting_on_the_command_line(site):
    setting = parse_setting(" SIN-7473 = OFF, fra-1299=3,", site)
    assert setting == {"fra-1299": 3, "fra-3356": 0, "sin-7473": None}
    assert parse_setting(str(setting), site) == setting
    assert set(parse_setting("", site).values()) == {0}


@pytest.mark.parametrize(
    "text",
    [*(f"fra-1299={count}" for count in ("20912", "-1", "2.5", "true", "", "1_0", "٣")),
     "fra-1299", "=3", "fra=1", "fra-peers=0", "fra-1299=1,fra-1299=1"],
)  # fmt: skip
def test_a_bad_setting(site, text):
    with pytest.raises(InputError, match=r"^setting: "):
        parse_setting(text, site)
