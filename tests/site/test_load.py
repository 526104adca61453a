import pytest

from spdl_edge.errors import InputError
from spdl_edge.site import load_site, parse_site, rings
from tests.support import SITES, shared_data

PAPER = (SITES / "paper.toml").read_text()


def test_every_outside_site_file_is_valid():
    paths = sorted(shared_data("sites").glob("*.toml"))
    assert len(paths) >= 4
    assert [load_site(path).id for path in paths] == [path.stem for path in paths]


def test_a_phase_overrides_the_signal_defaults():
    site = parse_site(PAPER.replace("2 = { lanes = 2,", "2 = { yellow_s = 4.3, lanes = 2,"))
    assert (site.phases[2].yellow_s, site.phases[1].yellow_s) == (4.3, 3)
    assert rings.phase_steps(site, 2).clearance == 6
    assert rings.barrier_steps(site, 1) == range(40, 59)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("min_green_s", "min_gren_s", "signal.min_gren_s: unknown key; did you mean min_green_s?"),
        ("[zones]", "[zone]", "zone: unknown key; did you mean zones?"),
        ("3 = { lanes = 2", "3 = { lanes = 0", "phases.3.lanes: expected int >= 1 (found 0)"),
        ("yellow_s = 3\n", "", "phases.1.yellow_s: missing; set it here or in [signal]"),
        ("yellow_s = 3", "yellow_s = nan", "signal.yellow_s: expected float > 0"),
        ("passing_m = 500", 'passing_m = "500"', "zones.passing_m: expected float, got str"),
        ("passing_m = 500", "passing_m = ", "line 8"),
        ('id = "paper"', 'id = "a/+"', "site.id: use up to 64 letters"),
        ("arms.eastbound", 'arms."east/#"', "arms.east/#: use up to 64 letters"),
        ("8 = {", "9 = {", "phases.9: the standard dual ring has phases 1 to 8"),
        ("max_green_s = 25", "max_green_s = 10", "min_green_s 15 is above max_green_s 10"),
        ("1 = { ", "1 = { min_green_s = 40, max_green_s = 50, ", "cannot fill barrier 1"),
        ("left_phase = 5", "left_phase = 1", "the left turn beside through phase 2 is phase 5"),
        ("through_phase = 2", "through_phase = 3", "through movements have even numbers"),
        ("left_phase = 5\n", "", "phases.5: no arm uses this phase"),
        ("heading_deg = 270", "heading_deg = 190", "the two must face each other"),
        ("[3.0, 14.0]", "[3.0, 15.0]", "cav.entry_speed_mps: 15 is above max_speed_mps 14"),
        ("green_margin_s = 0.0", "green_margin_s = 8", "leaves nothing of min_green_s 15"),
        ("step_s = 1", 'sequences = ["lead"]', "optimizer.sequences[0]: invalid enum value"),
    ],
)
def test_a_bad_site_file_is_refused_with_the_key_and_the_cause(old, new, message):
    assert old in PAPER
    with pytest.raises(InputError) as error:
        parse_site(PAPER.replace(old, new, 1), "my.toml")
    assert str(error.value).startswith("my.toml: ")
    assert message in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = tmp_path / "site.toml"
    path.write_bytes(PAPER.replace("\n", "\r\n").encode(encoding))
    assert load_site(path) == parse_site(PAPER)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"none\.toml: No such file"):
        load_site(tmp_path / "none.toml")
