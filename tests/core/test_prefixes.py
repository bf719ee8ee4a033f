"""Which test prefixes may lie inside a live one."""

import pytest

from anypro_nornir.core.prefixes import Prefixes

SPARE, COVERING = "198.18.9.0/24", "198.18.8.0/22"


def test_a_spare_inside_a_live_prefix_is_accepted_once_stated_unused_with_a_warning():
    (warning,) = Prefixes(test=SPARE, live=COVERING, unused=SPARE).warnings()
    assert "covering route" in warning


@pytest.mark.parametrize(
    ("test", "live", "unused", "said"),
    [
        (SPARE, COVERING, [], f"state that with `unused: {SPARE}`"),
        (COVERING, SPARE, COVERING, "must stand apart"),
        (SPARE, [COVERING, SPARE], SPARE, "must stand apart"),
        ([SPARE, "198.18.9.0/25"], COVERING, SPARE, "must stand apart"),
        ("198.18.0.0/24", COVERING, SPARE, "is not a test prefix"),
    ],
)
def test_any_other_overlap_is_refused(test, live, unused, said):
    with pytest.raises(ValueError, match=said):
        Prefixes(test=test, live=live, unused=unused)
