"""Feet and mph, every problem at once, and the existing timing sheet."""

import random
import re

import pytest

from spdl_edge.errors import InputError
from spdl_edge.site import parse_site
from spdl_edge.site.existing import starts_s
from tests.support import SITES

ORDINARY = (SITES / "ordinary.toml").read_text().partition("\n[existing]")[0]
SHEET = """
[existing]
cycle_s = 90
splits_s = { 1 = 14, 2 = 42, 4 = 34, 5 = 16, 6 = 40, 8 = 34 }
"""


def edited(text, *pairs):
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new, 1)
    return text


def refusal(text):
    with pytest.raises(InputError) as error:
        parse_site(text, "f")
    return [line.removeprefix("f: ") for line in str(error.value).splitlines()]


def test_feet_and_mph_are_converted_wherever_they_stand():
    text = edited(ORDINARY, ("bay_m = 60", "bay_ft = 200"), ("mps = 17.9", "mph = 45"))
    text += "[zones]\nbuffer_ft = 0\npassing_ft = 500\n[[detectors]]\nchannel = 1\nphase = 2\n"
    text += "setback_ft = 100\n[cav]\nmax_speed_kph = 72\nentry_speed_mph = [0, 25]\n"
    site = parse_site(text + "accel_mps2 = 2\ndecel_mps2 = 2\nspacing_ft = 20\nreaction_s = 1")
    arm = site.arms["eastbound"]
    assert (arm.lanes[0].bay_m, arm.speed_limit_mps) == (60.96, 20.1168)
    assert (site.zones.passing_m, site.detectors[0].setback_m) == (152.4, 30.48)
    assert (site.cav.max_speed_mps, site.cav.entry_speed_mps) == (20, (0, 11.176))


@pytest.mark.parametrize(
    ("new", "said"),
    [
        ("speed_limit_mph = 400", "speed_limit_mph: expected float <= 134.216 (found 400)"),
        ("speed_limit_mph = true", "got bool"),
        ("speed_limit_mps = 9\nspeed_limit_mph = 20", "given twice"),
        ("speed_limit_mhp = 40", "did you mean speed_limit_mph?"),
    ],
)
def test_an_error_speaks_of_the_unit_that_was_given(new, said):
    (line,) = refusal(edited(ORDINARY, ("speed_limit_mps = 17.9", new)))
    assert said in line


def test_every_wrong_key_is_listed_at_once():
    lines = refusal(
        edited(
            ORDINARY,
            ('"ordinary"', '"Main St & 5th"'),
            ("yellow_s = 3.5", "yelow_s = 3.5"),
            ("red_clear_s = 1.5\n", ""),
            ('left = "protected-permissive"', 'left = "pm+pt"'),
            ('["left"], bay_m = 30', '["lft"], bay_m = -3'),
        )
    )
    assert [line.partition(":")[0] for line in lines[:-1]] == [
        "site.id",
        "arms.eastbound.left",
        "arms.northbound.lanes[0].movements[0]",
        "arms.northbound.lanes[0].bay_m",
        "signal.yelow_s",
        "phases.1.red_clear_s",
    ]
    assert '"protected", "permissive", "protected-permissive" or "none"' in lines[1]
    assert lines[-2].endswith("likewise phases 2, 6")
    assert "spdl-edge init" in lines[-1]


def test_problems_between_keys_are_listed_with_them():
    pairs = (
        ('"ordinary"', '"a b"'),
        ("max_green_s = 60", "max_green_s = 6"),
        ("phase = 1", "phase = 5"),
    )
    lines = "\n".join(refusal(edited(ORDINARY, *pairs)))
    for said in "site.id", "phase 5 already belongs", "min_green_s 10 is above max_green_s 6":
        assert said in lines


def test_no_buffer_zone_is_named_as_the_cause():
    text = edited(ORDINARY, ('"rolling"', '"barrier"'), ("max_green_s = 20", "max_green_s = 9"))
    lines = refusal(text)
    assert len(lines) == 2
    assert all("buffer_m = 0" in line and "greens must be equal" in line for line in lines)
    assert "phase 5 has 5-9 s, phase 2 has 10-60 s" in lines[0]


def test_a_sheet_gives_when_each_split_starts():
    site = parse_site(ORDINARY + SHEET + "sequence = [[2, 1, 4], [5, 6, 8]]")
    assert site.existing.coordinated == (2, 6)
    assert starts_s(site, site.existing) == {2: 0, 1: 42, 4: 56, 5: 0, 6: 16, 8: 56}
    assert parse_site(ORDINARY + "[existing]").existing.cycle_s is None
    assert parse_site(ORDINARY).existing is None


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("= 90", "= 100", "the barriers take 56 + 34 s, but cycle_s is 100"),
        ("1 = 14, 2 = 42", "1 = 9, 2 = 47", "splits_s.1: 9 s is less than the 10 s"),
        ("1 = 14, ", "", "missing for phase 1"),
        ("1 = 14", "1 = 14, 3 = 0.1", "the site has no phase 3"),
        ("cycle_s = 90", "", "cycle_s: missing"),
        ("= 90", "= 90\noffset_s = 90", "not less than cycle_s"),
        ("= 90", "= 90\ncoordinated = [2, 4]", "cannot be green together"),
        ("= 90", "= 90\nsequence = [[1, 2], [5, 6, 8]]", "each of its phases [1, 2, 4] once"),
        ("= 90", "= 90\nsequence = [[1, 4, 2], [5, 6, 8]]", "barrier 1's phases before"),
    ],
)
def test_a_sheet_that_does_not_hold_together(old, new, said):
    assert said in refusal(ORDINARY + edited(SHEET, (old, new)))[0]


def test_only_phases_that_run_together_share_a_cabinet_number():
    site = parse_site(edited(ORDINARY, ("6 = {", "6 = { cabinet_phase = 2,")))
    assert [site.cabinet_phase(phase) for phase in (2, 6, 4)] == [2, 2, 4]
    (line,) = refusal(edited(ORDINARY, ("4 = {", "4 = { cabinet_phase = 2,")))
    assert "phases 2 and 4 conflict" in line


def test_a_damaged_file_gives_a_site_or_an_input_error(rounds=400):
    text = ORDINARY + SHEET + '[[detectors]]\nchannel = 1\narm = "eastbound"\nlane = 1\n'
    odd = [
        "0",
        "-1",
        "3",
        "9",
        "1e300",
        "nan",
        "true",
        '"x"',
        "[]",
        "[1]",
        "[[]]",
        "{}",
        "{ a = 1 }",
    ]
    values = list(re.finditer(r'(?<== )([\d.]+|"[\w-]+"|\[[\w", ]+\]|\{[^{}]+\})', text))
    rng, outcomes = random.Random(1), set()
    for _ in range(rounds):
        damaged = text
        for value in sorted(rng.sample(values, rng.randint(1, 3)), key=lambda m: -m.start()):
            damaged = damaged[: value.start()] + rng.choice(odd) + damaged[value.end() :]
        try:
            outcomes.add(bool(parse_site(damaged).arms))
        except InputError:
            outcomes.add(False)
    assert outcomes == {True, False}


@pytest.mark.parametrize("key", ["community_file", "password_file", "privacy_file"])
def test_an_empty_path_is_not_taken_for_a_bad_name(key):
    text = f'{ORDINARY}\n[cabinet]\nhost = "127.0.0.1"\n{key} = ""\n'
    assert refusal(text) == [f"cabinet.{key}: give the path of a file (found '')"]
