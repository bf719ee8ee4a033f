"""A program that was written against the first release keeps working."""

import inspect
import subprocess
import sys

import pytest

import anypro_nornir
from anypro_nornir import tasks
from support.toy_site import ToySite

# Each name's positional arguments, then those that are given by keyword, with their defaults.
RELEASED = {
    "Campaign": ("plan preview", {}),
    "Change": ("changed committed diff commands", {}),
    "Plan": (
        "setting created status metric objective baseline_objective baseline bases load "
        "baseline_load site_digest clients_digest evidence source",
        {},
    ),
    "load_plan": ("path site", {}),
    "load_site": ("path", {}),
    "apply_plan": (
        "nr site plan",
        {"commit": False, "stages": None, "guards": True, "outside_window": False, "ticket": ""},
    ),
    "rollback": ("nr site", {"commit": False, "ticket": ""}),
    "tune": (
        "nr site run",
        {"strategy": "adaptive", "budget": None, "seed": 0, "earlier": None, "pops": ""}
        | {"clients": "", "allow_withdraw": False, "approved": None, "wait": False}
        | {"ticket": "", "commit": False},
    ),
    "probe_clients": ("task site clients", {"dry_run": None}),
    "read_prepends": ("task site", {}),
    "set_prepends": ("task site setting", {"prefix": "test", "dry_run": None, "allow_live": False}),
}
EXIT_CODES = {
    "AnyProError": 3,
    "CheckFailed": 1,
    "InputError": 2,
    "Unfinished": 3,
    "UnknownState": 4,
}


def signature(name):
    return inspect.signature(getattr(tasks if name in tasks.__all__ else anypro_nornir, name))


@pytest.mark.parametrize("name", RELEASED)
def test_arguments_bind_as_they_did(name):
    positional, keywords = RELEASED[name]
    named = {word: word for word in positional.split()}
    assert signature(name).bind(*named).arguments == named
    assert signature(name).bind(**named, **keywords).arguments == named | keywords


@pytest.mark.parametrize("name", RELEASED)
def test_defaults_are_as_they_were(name):
    parameters, keywords = signature(name).parameters, RELEASED[name][1]
    assert {key: parameters[key].default for key in keywords} == keywords


@pytest.mark.parametrize("name", ["probe_clients", "read_prepends"])
def test_the_reading_tasks_take_a_prefix(name):
    assert "prefix" in signature(name).parameters


def test_capacities_in_weight_need_no_total(tmp_path):
    toy = ToySite(tmp_path)
    toy.edit(pops={"fra": {}, "iad": {}, "sin": {"capacity": 7}})
    assert anypro_nornir.load_site(toy.file).capacities()[-1] == 7


@pytest.mark.parametrize("name, code", EXIT_CODES.items())
def test_errors_keep_their_exit_codes(name, code):
    assert getattr(anypro_nornir, name).exit_code == code


@pytest.mark.parametrize("name", anypro_nornir.__all__)
def test_every_public_name_is_there(name):
    assert getattr(anypro_nornir, name).__name__ == name


@pytest.mark.parametrize(
    "code, unwanted",
    [
        ("from anypro_nornir.cli.app import run; run(['--help'])", {"numpy", "pydantic"}),
        ("from anypro_nornir import drain, drain_sites", {"numba", "ortools", "scapy"}),
    ],
)
def test_help_and_drain_load_little(code, unwanted):
    script = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert unwanted & {*loaded} == set()
