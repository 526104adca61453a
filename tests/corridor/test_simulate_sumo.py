"""`simulate --sumo`, judged by SUMO's own outputs."""

import re
import shutil
import subprocess
from pathlib import Path
from statistics import fmean
from xml.etree import ElementTree

import pytest
import sumo

from spdl_edge.records.trace import read_trace
from tests.corridor.scenarios import (
    NEMA,
    add,
    arterial,
    assert_safe_lamps,
    edit,
    field,
    program,
    shown,
    spells,
)
from tests.support import need


def delays_s(tripinfo):
    trips = ElementTree.parse(tripinfo).iter("tripinfo")
    return {t.get("id"): float(t.get("timeLoss")) + float(t.get("departDelay")) for t in trips}


def assert_clean(result):
    assert result["vehicles"] > 40
    assert (result["collisions"], result["red_crossings"]) == (0, 0)
    assert not result["audit_violations"]


def test_own_is_what_plain_sumo_gives(tmp_path, simulate):
    config, plain = arterial(tmp_path, 2, end_s=300), tmp_path / "plain.xml"
    result = simulate(config, "--controller", "own", "--seed", 4, "--keep", tmp_path / "kept")
    options = ["--seed=4", "--time-to-teleport=-1", f"--tripinfo-output={plain}"]
    options += ["--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted"]
    subprocess.run([Path(sumo.SUMO_HOME, "bin/sumo"), "-c", config, *options], check=True)
    assert delays_s(tmp_path / "kept/tripinfo.xml") == delays_s(plain)
    assert result["delay_s"] == pytest.approx(fmean(delays_s(plain).values()), abs=1e-3)
    at_signals_s = sum(m["vehicles"] * m["delay_s"] for m in result["movements"])
    assert 0.7 < at_signals_s / sum(delays_s(plain).values()) < 1
    assert {(s["direction"], *s["signals"]) for s in result["streets"] if s["main"]} == {
        ("eastbound", "J1", "J2"),
        ("westbound", "J2", "J1"),
    }


def test_nema_is_a_scenarios_own_program_running_free(tmp_path, simulate):
    folder = shutil.copytree(
        field("tuscaloosa").parent, tmp_path / "copy", copy_function=shutil.copyfile
    )
    for file in folder.glob("*.NEMA.*"):
        edit(file, '"coordinate-mode" value="true"', '"coordinate-mode" value="false"')
    ours = simulate(field("tuscaloosa"), "--controller", "nema", "--duration", 200)
    theirs = simulate(folder / "us82.sumocfg", "--controller", "own", "--duration", 200)
    assert ours["movements"] == theirs["movements"] != []


@pytest.mark.parametrize(("controller", "step_s"), [("spdl", 0.3), ("max-pressure", 1)])
def test_no_step_cuts_a_minimum_or_a_clearance(tmp_path, simulate, controller, step_s):
    config = arterial(tmp_path, 1, end_s=240, step_s=step_s)
    edit(tmp_path / "net.xml", r'minDur="5"', 'minDur="7.4"')
    edit(tmp_path / "net.xml", r'yellow="\d" red="\d"', 'yellow="3.4" red="1.3"')
    result = simulate(config, "--controller", controller, "--cav-share", 0.4, "--keep", tmp_path)
    assert_clean(result)
    assert 0.25 < result["cavs"] / result["vehicles"] < 0.55
    assert_safe_lamps(config, tmp_path, "J1", green_s=7.4, yellow_s=3.4, red_s=1.3)


def test_cavs_are_guided_at_one_signal_after_another(tmp_path, simulate):
    config = arterial(tmp_path, 2, end_s=100, step_s=0.5)
    assert_clean(simulate(config, "--cav-share", 1, "--out", tmp_path / "traces"))
    guided = [
        {x.topic.rpartition("/")[2] for x in read_trace(trace, None) if b"segments" in x.payload}
        for trace in (tmp_path / "traces").glob("*.jsonl")
    ]
    assert len(guided[0] & guided[1]) > 1


def test_site_files_set_the_limits_and_a_signal_without_one_keeps_its_program(
    tmp_path, cli, simulate
):
    config, sites = arterial(tmp_path, 2, ("--tls.allred.time=1",), end_s=240), tmp_path / "sites"
    cli("site", "from-sumo", config, "--out", sites)
    edit(sites / "J1.toml", "yellow_s = 3", "yellow_s = 4.2")
    (sites / "J2.toml").unlink()
    result = simulate(config, "--controller", "nema", "--sites", sites, "--keep", tmp_path)
    assert [signal["controller"] for signal in result["signals"]] == ["nema", "own"]
    assert_safe_lamps(config, tmp_path, "J1", green_s=5, yellow_s=4.2, red_s=1)
    kept = shown(tmp_path, "J2")
    simulate(config, "--controller", "own", "--keep", tmp_path)
    assert kept == shown(tmp_path, "J2")


def test_a_signal_that_does_not_fit_keeps_its_program(tmp_path, simulate):
    config = arterial(tmp_path, 2, end_s=60)
    add(config, program("J1", ("GGgrrrrrrrrrrr", 20), ("yyyrrrrrrrrrrr", 3), ("r" * 14, 20)))
    first, second = simulate(config, "--keep", tmp_path)["signals"]
    assert (first["controller"], second["controller"]) == ("own", "spdl")
    assert "serves no other traffic" in first["note"]
    assert [t for t, _ in shown(tmp_path, "J1")] == [0, 20, 23, 43]


def test_people_push_the_button_and_get_their_walk(tmp_path, simulate):
    config = arterial(tmp_path, 1, (*NEMA[:1], "--sidewalks.guess", "--crossings.guess"), end_s=200)
    walk = '<walk from="J1N1" to="J1S1" arrivalPos="5"/>'
    add(config, f'<person id="p" depart="40" departPos="5">{walk}</person>')
    assert_clean(simulate(config, "--keep", tmp_path))
    [person] = ElementTree.parse(tmp_path / "tripinfo.xml").iter("walk")
    assert 40 < float(person.get("arrival")) < 200
    walks = [
        s for link in range(14, 18) for s in spells(shown(tmp_path, "J1"), link) if s[0] == "G"
    ]
    assert walks
    assert all(start > 40 and end - start >= 5 for _, start, end in walks)


def test_sumos_options_override_the_scenarios(simulate):
    brief = field("ingolstadt1"), "--controller", "own"
    resco = "--default.departspeed", 0, "--default.departlane", "first"
    assert round(simulate(*brief, "--", *resco)["delay_s"], 1) == 40.0


def test_a_scenario_with_no_end_runs_until_it_is_empty(tmp_path, simulate):
    config = arterial(tmp_path, 1, end_s=60)
    edit(config, '<end value="60"/>', '<output-prefix value="x"/><human-readable-time value="1"/>')
    result = simulate(config, "--controller", "max-pressure")
    assert (result["unfinished"], result["end_s"] > 60, result["vehicles"] > 5) == (0, True, True)


@pytest.mark.parametrize(
    ("pattern", "text", "said"),
    [
        ('id = "J1"', 'id = "J9"', "J1.toml: site.id: not one of the signals J1"),
        (r'\["through"\] },', '["through"] }, { movements = ["through"] },', "the road has left, "),
        (r"setback_m = \d+", "setback_m = 900", "J1.toml: detector .* 900 m back"),
    ],
)
def test_a_site_file_of_another_road_is_refused(tmp_path, cli, pattern, text, said):
    config = arterial(tmp_path, 1)
    cli("site", "from-sumo", config, "--out", tmp_path)
    edit(tmp_path / "J1.toml", pattern, text, count=1)
    code, _, err = cli("simulate", "--sumo", config, "--sites", tmp_path)
    assert code == 2
    assert re.search(said, err)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("--sumo", "x", "--demand-factor", 2), "--demand-factor is not for --sumo"),
        (("--sumo", "x", "--controller", "fixed"), "one of spdl, own, nema, max-pressure"),
        (("--sumo", "x", "--cav-share", 2), "--cav-share must be from 0 to 1"),
        (("--sumo", "x"), "x: No such file"),
        (("--site", "x", "--keep", "y"), "--keep needs --sumo"),
        ((), "give --site FILE, or --sumo CONFIG"),
    ],
)
def test_options_that_do_not_go_together_are_refused(cli, words, said):
    code, _, err = cli("simulate", *words)
    assert (code, said in err) == (2, True)


def test_the_report_overwrites_no_part_of_the_scenario(tmp_path, cli):
    config = arterial(tmp_path, 1)
    network = config.parent / "net.xml"
    for path, said in (config, "--report would overwrite"), (network, "not an .html file"):
        before = path.read_bytes()
        code, _, err = cli("simulate", "--sumo", config, "--report", path)
        assert code == 2 and said in err
        assert path.read_bytes() == before


def test_a_route_that_sumo_refuses_midway_is_a_clear_error(tmp_path, cli):
    config = arterial(tmp_path, 1, end_s=60)
    add(config, '<vehicle id="lost" depart="30"><route edges="J1J0 J1J2"/></vehicle>')
    code, _, err = cli("simulate", "--sumo", config, "--controller", "own")
    assert (code, "arterial.sumocfg: SUMO cannot run it" in err, "'lost'" in err) == (2, True, True)


@pytest.fixture
def display(monkeypatch):
    need(shutil.which("Xvfb"), "Xvfb on PATH")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "320x240x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        monkeypatch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
        yield
        server.terminate()


def test_a_run_in_sumo_gui_ends_by_itself_with_the_same_result(tmp_path, simulate, display):
    options = arterial(tmp_path, 1, end_s=30), "--cav-share", 0.5
    assert simulate(*options, "--gui") == simulate(*options)
