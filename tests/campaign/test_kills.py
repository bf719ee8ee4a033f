import pytest

from support.toy_kills import trial


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 8, 9])
def test_the_same_command_puts_right_whatever_kill_9_left(anypro, tmp_path, seed):
    trial(tmp_path, seed, lambda arguments: anypro(*arguments).code)
