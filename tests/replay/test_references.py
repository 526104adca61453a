import pytest

from replay.compare import CASES, expected, first_difference, replayed
from spdl_edge.wire.trace import TraceLine


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_commands_are_as_expected(case):
    difference = first_difference(expected(case), replayed(case))
    assert not difference, f"{difference}\nIf that is intended: python -m replay.update"


def test_the_comparison_names_the_first_difference_beyond_the_tolerance():
    def lines(*times):
        return [TraceLine(1.0, "a", b'{"phases":[{"green_t":%.3f}]}' % t) for t in times]

    wanted = lines(1.8e9, 1.8e9, 1.8e9)
    assert first_difference(wanted, lines(1.8e9 + 0.001, 1.8e9, 1.8e9)) is None
    difference = first_difference(wanted, lines(1.8e9, 1.8e9 + 0.01, 0))
    assert difference.startswith("line 2: message.payload.phases[0].green_t is 1800000000.01")
    assert first_difference(wanted, wanted[:2]).startswith("line 3: message is missing")
    assert first_difference(wanted[:2], wanted).startswith("line 3: message is not expected")
