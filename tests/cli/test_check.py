import sys

import pytest

from spdl_edge.cli import main
from tests.large_sites import PHASINGS, phasing_file
from tests.support import ROOT, SITES


@pytest.fixture
def check(monkeypatch, capsys):
    def run(path):
        monkeypatch.setattr(sys, "argv", ["spdl-edge", "check", "--site", str(path)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


def edited(tmp_path, old, new):
    text = (SITES / "paper.toml").read_text()
    assert old in text
    path = tmp_path / "site.toml"
    path.write_text(text.replace(old, new))
    return path


@pytest.mark.parametrize("path", sorted(SITES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_shipped_site_is_valid(check, path):
    code, out, _ = check(path)
    assert code == 0
    assert "is valid" in out


def test_shows_the_diagram_the_limits_and_the_recommended_passing_zone(check):
    _, out, err = check(SITES / "paper.toml")
    rings = [line.split("|", 1)[1] for line in out.splitlines() if line.startswith("  ring")]
    assert [ring.translate(str.maketrans("", "", "=~.")) for ring in rings] == ["12|34|", "56|78|"]
    assert "Barrier 1: 38-58 s" in out
    assert "Passing zone: 500 m (recommended: 502 m)" in out
    assert err == ""


def test_a_misspelt_key_is_named(check, tmp_path):
    code, out, err = check(edited(tmp_path, "yellow_s", "yelow_s"))
    assert (code, out) == (2, "")
    assert "signal.yelow_s: unknown key; did you mean yellow_s?" in err


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("passing_m = 500", "passing_m = 60", "zones.passing_m: a leader needs 98 m"),
        ("step_s = 1", "step_s = 0.1", "optimizer.step_s: 40,401 pairs"),
    ],
)
def test_a_doubtful_setting_is_a_warning(check, tmp_path, old, new, warning):
    code, _, err = check(edited(tmp_path, old, new))
    assert code == 0
    assert f"warning: {warning}" in err


def test_a_rolling_site_shows_lanes_turns_detectors_and_usual_values(check, tmp_path):
    text = (ROOT / "spdl_edge/data/starter.toml").read_text()
    text += '[[detectors]]\nchannel = 9\narm = "eastbound"\nlane = 2\nsetback_ft = 330\n'
    (path := tmp_path / "site.toml").write_text(text)
    _, out, _ = check(path)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    for expected in (
        "eastbound: 17.9 m/s (40 mph)",
        "left 120 veh/h protected-permissive, phases 5 and 2",
        "left 50 veh/h permissive, phase 8",
        "lane 1: left, bay of 61 m (200 ft); no detector",
        "lane 2: through; detector 9 at 101 m (330 ft)",
        "2 eastbound through 10 60 4.3 4.0 1.5 7 11",
        "usual 3-60 5-180 3-6 0.5-6 4-60 5-60",
        "splits of ring 1: 1 for 14 s, 2 for 44 s | 4 for 32 s",
    ):
        assert expected in lines
    assert "allback" not in out and "Solver" not in out


SHOWN = {
    "stages": [
        "stages: 1 > 2 > 3",
        "eastbound left g G .",
        "4 southbound right 2, 3",
        "phase 3: across the east leg, the west leg; yielding to it: northbound left,",
    ],
    "all-pedestrian": ["9 pedestrians", "the phase is for pedestrians alone"],
    "bus-and-bicycle": ["lane 1: through, buses only", "ring 2 | 12 6 | 8 |"],
    "diamond": ["link bridge-eastbound, 90 m long: fed by eastbound through, southbound left"],
    "five-legs": ["ring 2 | 5 6 | 8 | - |", "to the north leg or north-east leg"],
    "leading-walk": ["phase 2: across the south leg; the walk leads the green by 4 s"],
    "left-hand": ["5 westbound right", "right 120 veh/h protected-permissive, phases 5 and 2"],
    "light-rail": ["ring 1 | 1 2 | 4 | (12) |", "12 held for a train"],
    "mid-block": ["2 eastbound, westbound", "crosswalk 4 . W"],
    "four-rings": ["ring 4 | 13 14 | 15 16 |", "16 b-northbound through"],
    "many-stages": ["stages: 32 > 1 > 2", "eastbound left G . . . G"],
}


@pytest.mark.parametrize("name", PHASINGS)
def test_any_phasing_is_drawn_within_100_columns(check, tmp_path, name):
    text = phasing_file(name, tmp_path).read_text() + "\n[spat]\nintersection_id = 1\n"
    (path := tmp_path / "with-spat.toml").write_text(text)
    code, out, _ = check(path)
    assert code == 0
    assert [line for line in out.splitlines() if len(line) > 100] == []
    for expected in "SPaT group", *SHOWN.get(name, ()):
        assert expected in " ".join(out.split())
