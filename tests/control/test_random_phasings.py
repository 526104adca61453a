"""Signals that nobody designed, before two judges that know nothing of the controller."""

import random
from collections import Counter

import pytest

from spdl_edge.audit.stream import Audit
from spdl_edge.control.commands import Signal
from spdl_edge.control.signal.rings import Rings
from spdl_edge.errors import InputError
from spdl_edge.site import parse_site
from tests.control.drivers import Lamps
from tests.control.random_phasings import Drawing
from tests.control.rolling_chaos import drawn_world, judge_of

SERVICE = {"starved", "max_green", "green_returned", "late_walk", "coordination"}


def asked_anything(seed, requests=400):
    """The rings alone, with no planner or guard to keep the requests sensible."""
    drawing, pick = Drawing(seed), random.Random(seed)
    site, violations = parse_site(drawing.text()), []
    rings, phases, now = Rings(site, 0.0), list(site.phases), 1.0
    audit, judge = Audit(site, violations.append), judge_of(site, drawing.street())
    signals = []

    def look():
        lamps, overlaps = rings.lamps(now), rings.overlaps.showing(now)
        judge.see(Lamps(*map(set, lamps)), round(1000 * now), overlaps)
        signals.append(Signal(now, *lamps[:2], 0.0, *lamps[2:], overlaps=overlaps))
        audit.take(signals[-1], 0)

    look()
    for _ in range(requests):
        now = min(round(now + pick.choice([0.3, 1, 1]), 3), rings.next_change_t(now))
        ending = [phase for phase in rings.green(now) if pick.random() < 0.4]
        rings.end(dict.fromkeys(ending, "gap_out"), now, now, pick.choices(phases, k=3))
        for phase in phases:
            if pick.random() < 0.3:
                walk = phase in drawing.crosswalks and pick.random() < 0.5
                rings.start(phase, now, now, walk)
        look()
    audit.finish()
    return [v for v in violations if v.kind not in SERVICE] + judge.faults, signals


def test_the_drawings_load_and_have_every_kind_of_signal():
    kinds = Counter()
    for drawing in map(Drawing, range(100)):
        site = parse_site(drawing.text())
        phases, turns = site.phases.values(), site.phasing.turns.values()
        kinds.update(
            kind
            for kind, has_it in {
                "stages": site.stages,
                "one ring": len(site.rings) == 1,
                "four rings": len(site.rings) == 4,
                "ten phases": len(phases) >= 10,
                "six legs": len({site.phasing.entry(arm) for arm in site.arms}) >= 6,
                "two junctions": site.fed_arms,
                "left-hand traffic": site.keeps_left,
                "an overlap": site.phasing.overlaps,
                "a yielding turn": any(turn.gives_way_to for turn in turns),
                "a yellow trap to avoid": site.phasing.traps,
                "a pedestrian phase": set(site.phasing.running) - {*site.phasing.vehicle_phases},
                "a leading walk": any(phase.leading_walk_s for phase in phases),
                "a recall": any(phase.recall != "none" for phase in phases),
                "a train": any(phase.train_only for phase in phases),
                "a bus arm": any(arm.lanes[0].users == "bus" for arm in site.arms.values()),
                "no red clearance": any(phase.red_clear_s == 0 for phase in phases),
                "coordination": site.coordination,
            }.items()
            if has_it
        )
    assert len(kinds) == 17 and min(kinds.values()) >= 5, kinds


def test_crossing_protected_movements_are_refused_by_name():
    refused = 0
    for drawing in map(Drawing, range(40)):
        drawing.coordinated = []
        if names := drawing.protect_a_crossing():
            with pytest.raises(InputError) as refusal:
                parse_site(drawing.text())
            lines = str(refusal.value).splitlines()
            assert any("cross" in line and all(name in line for name in names) for line in lines)
            refused += 1
    assert refused >= 30


@pytest.mark.parametrize("seed", [*range(40), 205])
def test_the_rings_are_safe_whatever_they_are_asked(seed):
    findings, signals = asked_anything(seed)
    assert findings == []
    assert len({signal.green for signal in signals[-120:]}) > 1, "the rings are stuck"


@pytest.mark.parametrize("seed", range(9))
def test_a_random_signal_is_safe_and_serves_everyone_in_an_unruly_world(seed):
    world = drawn_world(seed, [("quiet",), ("light",), ("heavy",)][seed % 3])
    for _ in range(600):
        world.step()
    world.audit.finish()
    assert world.findings() == []
    assert len(world.judge.greens) >= 3


def test_both_judges_find_rings_that_skip_clearances(monkeypatch):
    monkeypatch.setattr(Rings, "cleared_t", lambda *_: 0.0)
    findings = [found for seed in range(3) for found in asked_anything(seed)[0]]
    assert any("red_clearance" in str(found) for found in findings)
    assert any("is cut" in str(found) for found in findings)
