"""Lines and files that cannot be read."""

import gzip

import pytest

from anypro_nornir.measurers.logs import launch
from anypro_nornir.measurers.logs.reader import reading
from anypro_nornir.measurers.logs.reader.blocks import quoted
from support.log_site import NOON, web_line
from tests.measurers.logs.conftest import rows

GOOD = web_line("198.18.1.7").encode()
OTHER = web_line("198.18.77.66").encode()
BAD = {
    "cut in the address": OTHER[:9],
    "cut in the time": OTHER[:25],
    "cut in the request": OTHER[:55],
    "cut in the last field": OTHER[:-9],
    "no such address": OTHER.replace(b"198", b"398").strip(),
    "leading zeros": OTHER.replace(b".18.", b".018.").strip(),
    "binary": b"\x00\xff\xfe\x1b[31m" * 9,
    "another format": b"01-Mar-2026 12:00:00.773 client 198.18.77.66#4 (a): query: a IN A +",
}


@pytest.mark.parametrize("line", BAD.values(), ids=BAD)
@pytest.mark.parametrize("options", [(), ("--since", NOON)], ids=["whole", "since"])
def test_bad_lines_are_counted_and_past_5_percent_refused(measure, line, options):
    outcome = measure({"sin": GOOD * 2 + (line + b"\n") * 5 + GOOD * 93}, None, *options)
    assert rows(outcome) == {"198.18.1.0": ("sin-1", 95)}
    assert "sin:3: 5 of 100 lines" in outcome.err

    outcome = measure({"sin": (line + b"\n") * 6 + GOOD * 94}, None, *options)
    assert outcome.code == 2
    assert "sin:1: 6 of 100 lines (6.0%)" in outcome.err
    assert "77.66" not in outcome.err
    assert outcome.err.strip().isprintable()


def test_a_line_that_is_still_being_written_refuses_nothing(measure):
    outcome = measure({"sin": GOOD + OTHER[:30]})
    assert rows(outcome) == {"198.18.1.0": ("sin-1", 1)}
    assert "sin:2: 1 of 2 lines" in outcome.err


def test_a_line_that_is_broken_in_two_does_not_hide_the_next(measure):
    broken = OTHER[:55] + b"\n" + OTHER[55:]
    outcome = measure({"sin": GOOD * 99 + broken + b"junk\n" + web_line("2001:db8::1").encode()})
    assert "sin:100: 3 of 103 lines" in outcome.err


def test_an_archive_that_is_cut_off_gives_what_it_has(measure):
    outcome = measure({"sin": gzip.compress(GOOD * 50)[:-6]})
    assert rows(outcome) == {"198.18.1.0": ("sin-1", 50)}
    assert "the archive is cut off" in outcome.err


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("2001:db8:c01:5::7 - [01/Mar/2026:12:00:00", "'*** - [01/Mar/2026:12:00:00'"),
        ("::ffff:198.18.1.7 7.1.18.198.in-addr.arpa", "'*** ***.in-addr.arpa'"),
        ("c-198-18-1-7.example GET /?token=1 x", "'c-***.example GET /?*** x'"),
    ],
)
def test_a_quoted_line_holds_no_address(text, kept):
    assert quoted(text) == kept


def test_every_file_that_is_refused_is_named_at_once(measure):
    outcome = measure({"fra": "when,who\nnoon,bob 198.18.77.66\n", "sin": b"PAR1\0\0"})
    assert outcome.code == 2
    assert "name the address's field with `column`" in outcome.err
    assert "sin: this is Parquet" in outcome.err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("client 198.18.1.7#4 (a): query: a IN A +\n", "they have none"),
        ("time,ip\n01/02/2026 12:00,198.18.1.7\n", "'01/02/2026 12:00' is not a time"),
    ],
)
def test_a_window_needs_times(measure, text, cause):
    assert cause in measure({"sin": text}, None, "--since", "1h").err


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 2500])
def test_large_files_give_the_same_counts(measure, monkeypatch, first):
    """Entered in the middle, and shared among processes."""
    lines = [web_line(f"198.18.{n % 200}.1", NOON + 10 * n) for n in range(4000)]
    lines[3500] = "junk\n"
    options = ("--since", NOON + 10 * first) if first else ()
    expected = measure({"sin": "".join(lines)}, None, *options)
    assert sum(count for _, count in rows(expected).values()) == 3999 - first
    for module, name, value in (
        (reading, "_PROBED_FROM_BYTES", 0),
        (launch, "_SHARED_FROM_BYTES", 0),
    ):
        monkeypatch.setattr(module, name, value)
        outcome = measure({}, [{"path": "sin", "at": "sin"}], *options)
        assert outcome.out == expected.out
        assert "sin:3501: 1 of " in outcome.err
