"""A program's own structure in its draft: stages, clearances, rings and recalls."""

import libsumo
import pytest
from msgspec.structs import replace

from spdl_edge.errors import InputError
from spdl_edge.importers.drafts import LayoutError
from spdl_edge.importers.sumo.heads import Heads
from spdl_edge.sim.corridor import launch
from spdl_edge.sim.corridor.boxes import Backup
from spdl_edge.sim.corridor.result import Trial
from spdl_edge.sim.corridor.run import Corridor
from spdl_edge.site.schema import TurnTable
from tests.corridor.scenarios import (
    CROSS,
    MAIN,
    NEMA,
    RED,
    add,
    arterial,
    edit,
    junctions,
    program,
    shown,
    sites,
    spells,
    staged,
    stages,
)

LEFTS = "rrrrrrGrrrrrrG"


def clearances(site):
    return [(phase.yellow_s, phase.red_clear_s) for phase in site.phases.values()]


def with_next(folder, kind, *steps):
    """Each step is a state, a duration and the steps that may follow it."""
    config = arterial(folder, 1, ("--no-turnarounds",))
    listed = "".join(f'<phase state="{s}" duration="{d}" next="{n}"/>' for s, d, n in steps)
    add(config, f'<tlLogic id="J1" programID="p" type="{kind}">{listed}</tlLogic>')
    return config


def yellow(green):
    return stages(green)[1][0]


@pytest.mark.parametrize(
    ("greens", "protected", "permitted"),
    [
        ((MAIN, CROSS), (), (1,)),
        ((MAIN, LEFTS, CROSS), (2,), (1,)),
        (("rrrGGGrrrrGGGr", LEFTS, CROSS), (2,), ()),
        (("rrrrrrrrrrGGGG", "rrrGGGGrrrrrrr", CROSS), (1,), ()),
        (("GGgGGGgrrrrrrr", "rrrrrrrGGgGGGg"), (), (2,)),
        (("rrrrGGgrrrGGGg", CROSS, "rrrGrrrrrrrrrr"), (), (1,)),
    ],
    ids=["two", "lagging", "protected", "split", "neighbours together", "a right turn alone"],
)
def test_each_stage_is_drafted_as_one(tmp_path, greens, protected, permitted):
    site = sites(staged(tmp_path, *stages(*greens)))["J1"]
    left = site.arms["eastbound"].turns["left"]
    assert (len(site.stages), left.protected, left.permitted) == (len(greens), protected, permitted)
    assert set(clearances(site)) == {(4, 0)}


def test_through_lanes_with_different_signals_are_arms_side_by_side(tmp_path):
    site = sites(staged(tmp_path, *stages("rrrGGrgrrrGGGg", CROSS, "rrrrrGrrrrrrrr")))["J1"]
    inner, outer = (arm for name, arm in site.arms.items() if name.startswith("westbound"))
    assert (inner.turns["through"].phases, outer.turns["through"].phases) == ((3,), (1,))
    assert inner.volumes_vph["through"] == outer.volumes_vph["through"] > 0


def test_an_all_red_after_a_lagging_turn_holds_when_that_turn_is_skipped(tmp_path):
    site = sites(arterial(tmp_path, 1, ("--no-turnarounds", "--tls.allred.time=2")))["J1"]
    assert len(site.stages) == 4
    assert {phase.red_clear_s for phase in site.phases.values()} == {2}


def test_a_staggered_start_is_no_stage_and_lengthens_the_clearance_before_it(tmp_path):
    steps = *stages(MAIN), (RED, 1), ("GGgrrrrrrrrrrr", 2), *stages(CROSS), (RED, 1)
    assert clearances(sites(staged(tmp_path, *steps))["J1"]) == [(4, 3), (4, 1)]


@pytest.mark.parametrize(
    ("kind", "steps", "expected"),
    [
        (
            "actuated",
            [
                *[(MAIN, 30, 2), (CROSS, 30, 4)],
                *[(yellow(MAIN), 5, 3), (RED, 3, 1), (yellow(CROSS), 5, 5), (RED, 3, 0)],
            ],
            [(5, 3), (5, 3)],
        ),
        (
            "static",
            [
                *[(MAIN, 30, 1), (yellow(MAIN), 4, 2), (CROSS, 30, 3), (yellow(CROSS), 4, 4)],
                *[(RED, 2, 0), ("O" * 14, 60, 0)],
            ],
            [(4, 0), (4, 2)],
        ),
        (
            "actuated",
            [
                *[(MAIN, 30, "1 2"), (yellow(MAIN), 3, 3), (yellow(MAIN), 5, 5)],
                *[(LEFTS, 9, 4), (yellow(LEFTS), 3, 0), (CROSS, 30, 6), (yellow(CROSS), 4, 0)],
            ],
            [(5, 0), (5, 0), (4, 0)],
        ),
    ],
    ids=["out of order", "never reached", "branching"],
)
def test_steps_follow_their_next(tmp_path, kind, steps, expected):
    assert clearances(sites(with_next(tmp_path, kind, *steps))["J1"]) == expected


def test_a_next_that_names_no_step_is_an_error(tmp_path):
    with pytest.raises(InputError, match=r"more\.xml: tlLogic J1: next='7'"):
        junctions(with_next(tmp_path, "static", (MAIN, 30, 1), (CROSS, 30, 7)))


def test_an_overlap_stays_green_from_one_stage_to_the_next(tmp_path, simulate):
    steps = ("rrrGGGrrrrGGGr", 20), ("rrryyyrrrrGGGr", 4), *stages("rrrrrrrrrrGGGG", CROSS)
    config = staged(tmp_path, *steps)
    simulate(config, "--duration", 200, "--keep", tmp_path)
    assert "rrryyyrrrrGGGr" in {state for _, state in shown(tmp_path, "J1")}


def test_a_walk_may_lead_its_stage_or_have_one_of_its_own(tmp_path, simulate):
    config = arterial(tmp_path, 1, ("--no-turnarounds", "--sidewalks.guess", "--crossings.guess"))
    main, cross = "rrrgGGgrrrgGGg", "gGgrrrrgGgrrrr"
    steps = [(RED + "GrGr", 4), (main + "GrGr", 20), (yellow(main) + "rrrr", 4)]
    steps += [*stages(cross + "rrrr"), (RED + "rGrG", 6), (RED + "rrrr", 25)]
    add(config, program("J1", *steps))
    site = sites(config)["J1"]
    assert (site.phases[1].leading_walk_s, site.phases[2].crossing_s) == (4, 0)
    assert (site.arms_of(3), site.phases[3].ped_clear_s) == ([], 25)

    edit(config, "</configuration>", r'<route-files value="walks.xml"/>\g<0>')
    edit(config, '<route-files value="routes.xml"/>', "")
    people = (
        f'<person id="{a}" depart="0" departPos="-5"><walk from="{a}" to="{b}"/></person>'
        for a, b in (("N1J1.-60", "J1N1"), ("J0J1.-60", "J1J0"))
    )
    (tmp_path / "walks.xml").write_text(f"<routes>{''.join(people)}</routes>")
    assert simulate(config, "--duration", 120, "--keep", tmp_path)["audit_violations"] == 0
    states = shown(tmp_path, "J1")
    assert RED + "rGrG" in {state for _, state in states}
    walk_t = next(t for t, state in states if state == RED + "GrGr")
    assert next(t for t, state in states if t > walk_t and state[4] == "G") == walk_t + 4
    assert {end - start for colour, start, end in spells(states, 14) if colour == "G"} == {9}


def test_a_site_may_not_show_together_what_crosses_and_the_program_keeps_apart(tmp_path):
    junction = junctions(staged(tmp_path, *stages(MAIN, CROSS)))["J1"]
    site = junction.draft.site
    north = site.arms["northbound"]
    north = replace(north, turns=north.turns | {"through": TurnTable((2,), (1,))})
    with pytest.raises(LayoutError, match="they cross and its program keeps them apart"):
        Heads(junction, replace(site, arms=site.arms | {"northbound": north}))


def test_a_site_may_not_time_turns_apart_that_share_a_lamp(tmp_path):
    config = staged(tmp_path, *stages(MAIN, CROSS))
    site = sites(config)["J1"]
    edit(tmp_path / "net.xml", 'linkIndex="4"', 'linkIndex="1"')
    with pytest.raises(LayoutError, match="share a lamp"):
        Heads(junctions(config)["J1"], site)


def test_a_nema_program_keeps_its_numbers_rings_and_recalls(tmp_path):
    config = arterial(tmp_path, 1, NEMA)
    net = tmp_path / "net.xml"
    assert not sites(config)["J1"].spells_out_phasing
    edit(net, 'name="4"', 'name="12"')
    edit(net, '(key="(?:ring1|barrierPhases)" value="[0-9,]*?)4', r"\g<1>12")
    recalls = '<param key="minRecall" value="2,6"/><param key="maxRecall" value="12"/>'
    edit(net, "</tlLogic>", rf"{recalls}\g<0>")
    site = sites(config)["J1"]
    assert site.rings == ("1 2 | 3 12", "5 6 | 7 8")
    recalled = {n: phase.recall for n, phase in site.phases.items() if phase.recall != "none"}
    assert recalled == {2: "min", 6: "min", 12: "max"}
    edit(net, "</tlLogic>", r'<param key="coordinate-mode" value="true"/>\g<0>')
    assert sites(config)["J1"].phases[12].recall == "min"


def test_a_cabinet_that_takes_over_during_an_overlap_gives_it_a_whole_yellow(tmp_path):
    steps = ("rrrGGGrrrrGGGr", 20), ("rrryyyrrrrGGGr", 4), *stages("rrrrrrrrrrGGGG", CROSS)
    corridor = Corridor(Trial(staged(tmp_path, *steps)))
    post = corridor.posts["J1"]
    with launch.running(corridor.scene.config, tmp_path, ["J1"], post.detectors.markup, 1, False):
        post.set_signal((), (), overlaps={"eastbound.through": 1})
        libsumo.simulationStep()
        post.sense(1)
        backup = Backup(post)
        for now in range(1, 12):
            post.sense(now)
            backup.step()
            libsumo.simulationStep()
    (green, *_), (yellow, start, end), *_ = spells(shown(tmp_path, "J1"), 11)
    assert (green, yellow, end - start) == ("G", "y", 4)
