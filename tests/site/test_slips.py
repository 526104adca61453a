"""Slips that leave a site file valid, and detector settings that are idle or unsafe."""

import pytest

from spdl_edge.cli.describe import describe
from spdl_edge.errors import InputError
from spdl_edge.site import load_site, parse_site
from spdl_edge.site.cautions import cautions
from spdl_edge.site.detector_cautions import detector_cautions
from spdl_edge.site.slips import slips
from tests.support import ROOT, SITES

STARTER = (ROOT / "spdl_edge/data/starter.toml").read_text()
SIDE_STREET = """
[[detectors]]
channel = 1
arm = "northbound"
lane = 1
length_ft = 40
[[detectors]]
channel = 2
arm = "northbound"
lane = 2
length_ft = 40
[[detectors]]
channel = 3
arm = "southbound"
lane = 1
"""
LAST = "detectors[2]"
BAY, SHARED = '{ movements = ["left"], bay_ft = 100 }', '{ movements = ["through", "right"] }'
CABINET = '[cabinet]\nhost = "127.0.0.1"'


def warned(last_detector="", old="", new=""):
    text = STARTER + SIDE_STREET + last_detector
    assert old in text
    return {
        caution.key: caution.cause for caution in cautions(parse_site(text.replace(old, new, 1)))
    }


def test_sound_files_draw_no_warning():
    assert warned() == warned("length_ft = 100") == warned("setback_ft = 450") == {}
    assert warned("length_ft = 40\nlocking = false\ndelay_s = 8\nextend_s = 2") == {}
    for path in (*SITES.glob("*.toml"), *(ROOT / "spdl_edge/data").glob("*.toml")):
        site = load_site(path)
        assert [*slips(site), *detector_cautions(site)] == []


@pytest.mark.parametrize(
    ("old", "new", "keys"),
    [
        ('["through"] }', '["through"], width_m = 12 }', ["arms.eastbound.lanes[1].width_m"]),
        ('["through"] }', '["through"], width_ft = 3.6 }', ["arms.eastbound.lanes[1].width_m"]),
        (f"[{BAY}, {SHARED}]", f"[{SHARED}, {BAY}]", ["arms.northbound.lanes"]),
        ('["through"] }', '["right"] }', ["arms.eastbound.lanes"]),
        ("through = 800", "through = 1.200", ["arms.eastbound.volumes_vph.through"]),
        ("through = 800", "through = 1.000", ["arms.eastbound.volumes_vph.through"]),
        ("left = 120", "left = 1.050", ["arms.eastbound.volumes_vph.left"]),
        ("left = 120", "left = 1", []),
        ('arm = "southbound"', 'arm = "northbound"', ["arms.southbound", LAST]),
        ("lane = 2\nlength_ft", "lane = 1\nlength_ft", ["detectors[1]"]),
    ],
)
def test_a_slip_is_named(old, new, keys):
    assert list(warned(old=old, new=new)) == keys


@pytest.mark.parametrize(
    ("keys", "key", "words"),
    [
        ("length_m = 40", "length_m", "write length_ft"),
        ("setback_m = 350", "setback_m", "write setback_ft"),
        ("locking = false", "locking", "may never be served"),
        ("length_m = 12\nsetback_m = 8\ndelay_s = 5", "delay_s", "may never be served"),
        ('mode = "pulse"\nlocking = false', "locking", "no effect"),
        ('mode = "pulse"\ndelay_s = 5', "delay_s", "no effect on a pulse"),
        ("setback_m = 90\ndelay_s = 5", "delay_s", "no effect on an advance"),
        ("length_m = 12\ndelay_s = 80", "delay_s", "on top of signal.max_wait_s"),
        ("extend_s = 20", "extend_s", "never gap out"),
        (f'mode = "pulse"\n{CABINET}', "mode", "between two readings"),
    ],
)
def test_a_doubtful_detector_is_named(keys, key, words):
    ((named, cause),) = warned(keys).items()
    assert named == f"{LAST}.{key}"
    assert words in cause


def test_barrier_timing_has_no_use_for_a_delay():
    text = (SITES / "paper.toml").read_text() + "[[detectors]]\nchannel = 1\nphase = 2\ndelay_s = 5"
    ((key, cause),) = detector_cautions(parse_site(text))
    assert key == "detectors[0].delay_s"
    assert "barrier timing" in cause


def test_check_shows_what_each_detector_comes_to():
    site = parse_site(STARTER + SIDE_STREET + "extend_s = 1.5")
    rows = [" ".join(line.split()) for line in describe(site)]
    assert "1 northbound 1 presence on red 0 m 12 m - -" in rows
    assert "2 northbound 2 presence no 0 m 12 m - -" in rows  # drivers may turn on red
    assert "3 southbound 1 presence yes 0 m 2 m - 1.5 s" in rows


def test_a_cav_table_takes_the_defaults_for_what_it_leaves_out():
    usual = parse_site(STARTER).cav
    cav = parse_site(STARTER + "[cav]\nassume_automated = true").cav
    assert cav.assume_automated
    assert (cav.max_speed_mps, cav.green_margin_s) == (usual.max_speed_mps, 2.0)
    assert parse_site(STARTER + "[cav]\nmax_speed_mps = 10").cav.entry_speed_mps == (0, 10)
    with pytest.raises(InputError, match=r"cav\.max_speed_mps"):
        parse_site(STARTER + '[cav]\nmax_speed_mps = "fast"')


def test_a_complete_cav_table_has_no_margin_unless_it_gives_one():
    keys = "max_speed_mps = 14\naccel_mps2 = 2\ndecel_mps2 = 2\nspacing_m = 6\nreaction_s = 0.6"
    site = parse_site(f"{STARTER}[cav]\n{keys}\nentry_speed_mps = [0, 14]")
    assert site.cav.green_margin_s == 0


def test_a_warning_names_the_channel():
    for keys in ("length_m = 40", "extend_s = 20"):
        (cause,) = warned(keys).values()
        assert cause.startswith("channel 3: ")


def test_two_unlike_loops_at_one_stop_bar_are_named():
    found = warned(old="lane = 2\nlength_ft = 40", new='lane = 1\nmode = "pulse"')
    assert found["detectors[1]"].startswith("channel 2: it lies on top of channel 1")


def test_check_shows_cameras_and_the_red_revert():
    camera = '[[cameras]]\nkind = "frigate"\nphase = 2\nzones = ["main"]'
    site = parse_site(STARTER + SIDE_STREET + camera)
    rows = [" ".join(line.split()) for line in describe(site)]
    assert "lane 2: through; frigate camera on phase 2" in rows
    assert "2 frigate frigate/main/car" in rows
    assert "Red revert, the least red before a phase returns: 2 s" in rows
    slow = parse_site(STARTER.replace("\n2 = { ", "\n2 = { red_revert_s = 4, "))
    assert any("4 s for 2" in line for line in describe(slow))


def test_a_stage_that_no_movement_lists_is_refused_for_that():
    text = (SITES / "phasing/stages.toml").read_text().replace("[1, 2, 3]", "[1, 2, 3, 4]")
    with pytest.raises(InputError, match=r"phases\.4: no arm uses this phase; list it") as refusal:
        parse_site(text.replace("[phases]", "[phases]\n4 = { max_green_s = 20 }"))
    assert "missing" not in str(refusal.value)
