"""Windows and pacing, on a clock that the test turns."""

from datetime import UTC, datetime
from itertools import pairwise

import pytest

from anypro_nornir import load_site
from anypro_nornir.changes.windows import next_opening
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.operations import Windows
from anypro_nornir.store.journal import Journal
from support.toy_site import ALL_ZERO, LIVE, TEST

TUESDAY_NIGHT = {"days": "tue", "start": "23:30", "end": "00:10"}


def opening(after, *weekly, zone="Europe/Berlin", work_s=0, **keys):
    weekly = [dict(zip(("days", "start", "end"), each.split(), strict=True)) for each in weekly]
    windows = Windows(timezone=zone, weekly=weekly, **keys)
    found = next_opening(windows, datetime.fromisoformat(f"{after}Z").timestamp(), work_s)
    return " ".join(
        f"{datetime.fromtimestamp(t, UTC):%m-%d %H:%M}" for t in (found.start, found.end)
    )


@pytest.mark.parametrize(
    ("after", "weekly", "expected"),
    [
        ("2027-01-05 12:00", ["tue 22:00 04:00"], "01-05 21:00 01-06 03:00"),
        ("2027-01-06 01:00", ["tue 22:00 04:00"], "01-06 01:00 01-06 03:00"),
        ("2027-01-06 02:58", ["tue 22:00 04:00"], "01-12 21:00 01-13 03:00"),
        ("2027-01-05 12:00", ["tue 22:00 24:00", "wed 00:00 01:00"], "01-05 21:00 01-06 00:00"),
        # The clocks go forward at 02:00 on 28 March, and back at 03:00 on 31 October.
        ("2027-03-27 12:00", ["sat 22:00 04:00"], "03-27 21:00 03-28 02:00"),
        ("2027-03-27 12:00", ["sun 02:30 04:00"], "03-28 01:00 03-28 02:00"),
        ("2027-03-27 12:00", ["sun 01:00 02:30"], "03-28 00:00 03-28 01:00"),
        ("2027-03-27 12:00", ["sun 02:00 03:00"], "04-04 00:00 04-04 01:00"),
        ("2027-10-30 12:00", ["sat 22:00 04:00"], "10-30 20:00 10-31 03:00"),
        ("2027-10-30 12:00", ["sun 01:00 02:30"], "10-30 23:00 10-31 00:30"),
    ],
)
def test_the_next_opening(after, weekly, expected):
    assert opening(after, *weekly) == expected


def test_freeze_dates_cut_windows():
    night = "tue 22:00 04:00"
    assert opening("2027-01-05 12:00", night, freeze="2027-01-06") == "01-05 21:00 01-05 23:00"
    long_freeze = {"start": "2027-01-01", "end": "2027-06-01"}
    assert opening("2027-01-05 12:00", night, freeze=long_freeze) == "06-01 22:00 06-02 02:00"
    assert opening("2027-01-05 12:00", freeze="2027-01-09") == "01-05 12:00 01-08 23:00"


def test_work_that_fits_no_window_is_an_error():
    with pytest.raises(InputError, match="none is long enough"):
        opening("2027-01-05 12:00", "tue 22:00 22:10", work_s=600)


def change_times(toy, prefix=TEST):
    site = load_site(toy.file)
    entries = Journal(site.state).entries(site.select_prefixes(prefix))
    return [entry.time for entry in entries if entry.before != entry.after]


@pytest.fixture
def windowed(toy, fake_clock):
    toy.edit(settle="10m", windows={"timezone": "UTC", "weekly": [TUESDAY_NIGHT]})
    return toy


@pytest.mark.slow
def test_a_campaign_stops_with_its_window_and_goes_on_in_the_next(anypro, windowed, fake_clock):
    early = anypro(*windowed.tune("--commit"))
    assert early.code == 3
    assert "opens Tue 2027-01-05 23:30" in early.err
    assert windowed.logged() == []
    fake_clock.set("2027-01-05 23:30")
    assert anypro(*windowed.tune("--commit", "--budget", 5)).code == 3
    assert windowed.in_force(TEST) == ALL_ZERO
    fake_clock.set("2027-01-12 23:30")
    later = anypro(*windowed.tune("--commit", "--budget", 5, "--wait"))
    assert later.code == 0
    assert "still behaves as it did" in later.err


@pytest.mark.slow
def test_a_waiting_campaign_changes_nothing_outside_a_window(anypro, windowed):
    assert "in 3 window(s)" in anypro(*windowed.tune("--budget", 5)).out
    assert anypro(*windowed.tune("--commit", "--wait")).code == 0
    times = [datetime.fromtimestamp(moment, UTC) for moment in change_times(windowed)]
    assert (times[-1] - times[0]).days >= 7
    assert all("Tue 23:30" <= f"{time:%a %H:%M}" <= "Wed 00:05" for time in times)
    assert windowed.in_force(TEST) == ALL_ZERO
    assert windowed.mislabelled() == []


def test_a_network_that_changed_between_windows_stops_the_run(anypro, windowed, fake_clock):
    fake_clock.set("2027-01-05 23:30")
    anypro(*windowed.tune("--commit"))
    windowed.put("bases.json", {TEST: {"fra-1": 3}})
    fake_clock.set("2027-01-12 23:30")
    result = anypro(*windowed.tune("--commit"))
    assert result.code == 1
    assert "the network has changed" in result.err


def test_only_rollback_and_drain_ignore_the_window(anypro, windowed):
    toy, plan = windowed, windowed.plan({"fra-1": 1})
    assert anypro("apply", toy.file, plan, "--commit").code == 3
    assert toy.logged() == []
    assert anypro("apply", toy.file, plan, "--commit", "--outside-window").code == 0
    assert "outside the window" in anypro("history", toy.file).out
    assert anypro("rollback", toy.file, "--commit").code == 0
    assert anypro("drain", toy.file, "sin", "--commit").code == 0
    assert anypro("undrain", toy.file, "sin", "--commit").code == 3
    assert toy.in_force(LIVE) == ALL_ZERO | {"sin-3": None}


@pytest.mark.slow
def test_changes_stay_under_the_damping_threshold_across_restarts(anypro, toy, fake_clock):
    toy.edit(settle="1m")
    for run in ("first", "second"):
        toy.run = toy.folder / run
        assert "under 7 min" in anypro(*toy.tune("--commit")).err
    times, penalty, peak = change_times(toy), 500, 0
    for before, after in pairwise(times):
        penalty = penalty * 0.5 ** ((after - before) / 900) + 500
        peak = max(peak, penalty)
    assert len(times) >= 8
    assert 1400 < peak < 2000


@pytest.mark.slow
def test_ten_minutes_apart_needs_no_extra_wait(anypro, toy, fake_clock):
    toy.edit(settle="10m")
    anypro(*toy.tune("--commit"))
    assert {after - before for before, after in pairwise(change_times(toy))} == {600}


def test_a_window_that_could_never_finish_a_campaign_is_refused(anypro, windowed):
    windowed.edit(settle="20m")
    assert anypro("check", windowed.file).code == 2
    assert anypro(*windowed.tune("--commit")).code == 2
