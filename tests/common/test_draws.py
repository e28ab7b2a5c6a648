import copy
from random import Random

import pytest

from common.draws import Draws


def take(draws, count=5000):
    return [draws.random() for _ in range(count)]


@pytest.mark.parametrize("drawn", [0, 1, 4095, 4096, 4097, 10_000])
def test_a_copy_goes_on_with_the_same_numbers(drawn):
    draws = Draws("a")
    take(draws, drawn)
    assert take(copy.deepcopy(draws)) == take(draws) != take(Draws("b"))


def test_the_state_that_the_last_release_saved_gives_a_repeatable_sequence():
    one, other = Draws("a"), Draws("b")
    for draws in (one, other):
        draws.restore(list(Random(1).getstate()[1]))
    assert take(one) == take(other)
