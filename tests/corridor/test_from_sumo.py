"""Drafting site files from SUMO scenarios."""

import gzip

import pytest

from spdl_edge.errors import InputError
from spdl_edge.importers.sumo.files import elements
from spdl_edge.site import load_site, parse_site
from spdl_edge.site.dump import dump_site
from spdl_edge.site.schema import Neighbour
from tests.corridor.scenarios import (
    MAIN,
    RED,
    arterial,
    edit,
    field,
    junctions,
    sites,
    staged,
    stages,
)


def lanes(arm):
    return ["/".join(lane.movements) + f" {lane.bay_m or ''}".rstrip() for lane in arm.lanes]


def test_tuscaloosa_has_its_field_timings_bays_and_neighbours():
    tee, middle, last = sites(field("tuscaloosa")).values()
    assert sorted(tee.phases) == [2, 4, 5, 6]
    through, left = last.phases[2], last.phases[3]
    assert (through.min_green_s, through.yellow_s, through.red_clear_s) == (25, 4.5, 2)
    assert (left.min_green_s, left.max_green_s, left.yellow_s) == (10, 35.5, 3.5)
    assert (through.recall, left.recall) == ("min", "none")
    east = middle.arms["eastbound"]
    assert (east.left_phase, east.through_phase, east.left) == (1, 6, "protected-permissive")
    assert lanes(east) == ["left 113.1", "through", "through"]
    assert [name for name, arm in last.arms.items() if arm.right_on_red] == [
        "southbound",
        "northbound",
    ]
    ours = ("northbound.left", "westbound.through")
    before = Neighbour("63082002", "eastbound", 382, ("eastbound.through",), "westbound", ours)
    assert before in middle.neighbours
    assert [n.site for n in last.neighbours] == ["63082003"]


@pytest.mark.parametrize("name", ["tuscaloosa", "saltlake", "ingolstadt1"])
def test_every_lane_has_a_stop_bar_and_nothing_reaches_the_signal_before(name):
    for site in sites(field(name)).values():
        bars = {(d.arm, d.lane) for d in site.detectors if not d.setback_m}
        assert bars == {(n, k + 1) for n, arm in site.arms.items() for k in range(len(arm.lanes))}
        assert {d.arm for d in site.detectors if d.setback_m} == site.arms.keys()
        for detector in site.detectors:
            room_m = site.arms[detector.arm].upstream_signal_m or 999
            assert detector.setback_m + detector.length_m <= min(150, room_m)
            assert site.zones.approach_m < room_m
        assert parse_site(dump_site(site)) == site


def test_ingolstadts_stages_keep_both_overlaps():
    [site] = sites(field("ingolstadt1")).values()
    north, south, stem = (site.arms[f"{way}bound"] for way in ("north", "south", "east"))
    assert site.stages == (1, 2, 3)
    assert (north.turns["left"].protected, north.turns["left"].permitted) == ((2,), (1,))
    assert set(south.turns["right"].phases) == set(stem.turns["right"].phases) == {1, 3}
    assert stem.volumes_vph == {"left": 157, "right": 306}


def test_the_command_writes_a_file_for_each_signal_and_overwrites_none(tmp_path, cli):
    config, out = arterial(tmp_path, 3), tmp_path / "sites"
    assert "3 of 3 signals" in cli("site", "from-sumo", config, "--out", out)[1]
    site = load_site(out / "J2.toml")
    assert len(site.phases) == 8
    assert {(n.site, n.arm, n.its_arm) for n in site.neighbours} == {
        ("J1", "eastbound", "westbound"),
        ("J3", "westbound", "eastbound"),
    }
    assert [bool(lane.bay_m) for lane in site.arms["eastbound"].lanes] == [True, False, False]
    assert 400 < site.arms["eastbound"].volumes_vph["through"] < 750
    code, _, err = cli("site", "from-sumo", config, "--out", out)
    assert (code, "--force" in err) == (2, True)


def test_a_signal_that_does_not_fit_is_named_with_the_reason(tmp_path, cli):
    config = staged(tmp_path, *stages(MAIN), (RED, 10), signals=2)
    code, out, _ = cli("site", "from-sumo", config, "--out", tmp_path / "sites")
    [line] = (line for line in out.splitlines() if line.startswith("J1 does not fit"))
    assert (code, "serves no other traffic and no crosswalk" in line) == (0, True)
    other = load_site(tmp_path / "sites/J2.toml")
    assert (other.neighbours, bool(other.arms["eastbound"].upstream_signal_m)) == ((), True)


def test_bologna_has_its_stages_and_the_links_between_its_junctions():
    found = sites(field("bologna"))
    counts = {name: len(site.stages) for name, site in found.items()}
    assert counts == {"209": 3, "210": 3, "219": 5, "220": 3, "221": 2, "235": 3, "273": 3}
    assert [name for name, site in found.items() if not site.fed_arms] == ["219", "273"]
    # One approach's yellow comes 5 s before the others', which have 3 s and then 2 s of red.
    first = found["210"].phases[1]
    assert (first.yellow_s, first.red_clear_s) == (5, 5)
    # This traffic passes a second stop line of the same signal, which is always green.
    [before] = found["235"].neighbours
    assert before.movements == ("eastbound-2.through", "northbound-2.through")


def test_lists_of_files_may_have_spaces_and_variables(tmp_path, monkeypatch):
    config = arterial(tmp_path, 1)
    plain = sites(config)
    (tmp_path / "none.xml").write_text("<routes/>")
    edit(config, '"routes.xml"', '"none.xml, routes.xml"')
    edit(config, '"net.xml"', '"${NETS}/net.xml"')
    for folder in ".", str(tmp_path):
        monkeypatch.setenv("NETS", folder)
        assert sites(config) == plain


def test_an_archive_is_not_unpacked_beyond_the_limits(tmp_path):
    packed = tmp_path / "net.xml.gz"
    packed.write_bytes(gzip.compress(b"<net>") + gzip.compress(b" " * 2**20) * 600)
    with pytest.raises(InputError, match="one element is larger than the limit of 32 MiB"):
        list(elements(packed, ["edge"]))
    packed.write_bytes(gzip.compress(b"<net>") + gzip.compress(b"<edge/>" + b" " * 2**19) * 600)
    with pytest.raises(InputError, match="unpacked, it is larger than the limit of 2 MiB"):
        list(elements(packed, ["edge"], most_bytes=2**21))


def test_a_compressed_network_and_times_of_day_are_read(tmp_path):
    config = arterial(tmp_path / "a b", 1)
    plain = sites(config)
    net = config.with_name("net.xml")
    net.with_suffix(".xml.gz").write_bytes(gzip.compress(net.read_bytes()))
    net.unlink()
    edit(config, "net.xml", "net.xml.gz")
    edit(config, '"600"', '"0:10:00"')
    assert sites(config) == plain


@pytest.mark.parametrize(
    ("name", "pattern", "text", "said"),
    [
        ("arterial.sumocfg", "routes.xml", "gone.xml", "route-files: there is no file .*gone.xml"),
        ("arterial.sumocfg", "</configuration>", "", "arterial.sumocfg: not valid XML"),
        ("arterial.sumocfg", "junction-taz", "nonsense", "arterial.sumocfg: .*'nonsense'"),
        ("arterial.sumocfg", 'length value="1"', 'length value="2"', "step-length must be"),
        ("arterial.sumocfg", "<end", '<begin value="700"/><end', "must be after begin"),
        ("net.xml", "<junction .*", "", r"net.xml: not valid XML: .*line \d+"),
        ("net.xml", "<tlLogic.*</tlLogic>", "", "net.xml: the network has no traffic light"),
        ("net.xml", 'length="', 'length="x', "net.xml: edge .*could not convert"),
        ("net.xml", 'toLane="0"', 'toLane="9"', "net.xml: connection .* has no such lane"),
        ("net.xml", r'(<phase [^>]*state=")r', r"\1", "net.xml: tlLogic J1: state .* letter"),
        ("routes.xml", "</routes>", "<flow", "routes.xml"),
    ],
)
def test_a_broken_scenario_is_refused_with_its_file_and_cause(tmp_path, name, pattern, text, said):
    config = arterial(tmp_path, 1)
    edit(tmp_path / name, pattern, text, count=1)
    with pytest.raises(InputError, match=said):
        junctions(config)
