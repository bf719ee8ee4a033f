import numpy as np
import pytest

from anypro_nornir.core.lengths import OFF, count_of, counts_of, length_of, rebase


@pytest.mark.parametrize(
    ("count", "base", "length"), [(0, 0, 0), (0, 2, 2), (3, 2, 5), (None, 0, OFF), (None, 2, OFF)]
)
def test_a_length_is_base_plus_count(count, base, length):
    assert length_of(count, base=base) == length
    assert count_of(length, base=base) == count


def test_a_length_below_the_base_is_not_taken_for_a_withdrawal():
    assert count_of(1, base=2) == -1


def test_a_withdrawn_ingress_adds_no_prepend():
    assert counts_of(np.array([5, OFF, 0]), bases=np.array([2, 2, 0])).tolist() == [3, 0, 0]


@pytest.mark.parametrize(
    ("count", "old_base", "new_base", "expected"),
    [(1, 2, 0, 3), (1, 0, 2, -1), (-1, 0, 0, -1), (None, 2, 0, None)],
)
def test_a_count_keeps_its_length_on_another_base(count, old_base, new_base, expected):
    assert rebase(count, old_base=old_base, new_base=new_base) == expected
