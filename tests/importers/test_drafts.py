from pathlib import Path

import pytest
from msgspec.structs import asdict, replace

from spdl_edge.importers.drafts import Sketch, safe_name, write
from spdl_edge.site import Arm, load_site
from spdl_edge.site.schema import Detector, Lane, TurnTable

HOSTILE = 'A "b"\n[cabinet]\r\nhost = "c"\x00\x7f\ud800\\'
LIMITS = {"min_green_s": 5, "max_green_s": 30, "yellow_s": 4, "red_clear_s": 1}


def sketch(first, second, lane=Lane(("through",)), **keys):  # noqa: B008
    arms = {
        name: Arm(None, heading, None, phase, lanes=(lane,), volumes_vph={"through": 100})
        for name, heading, phase in ((first, 90, 2), (second, 0, 8))
    }
    return Sketch(id=first, origin=first, arms=arms, phases={2: LIMITS, 8: LIMITS}, **keys)


def test_outside_text_stays_text():
    remarks = dict.fromkeys(("signal", "detectors", f"arms.{HOSTILE}"), HOSTILE)
    given = sketch(
        HOSTILE,
        HOSTILE + "!",
        guesses=[HOSTILE],
        remarks=remarks,
        detectors=[Detector(1, HOSTILE + "!", 1)],
    )
    draft = write(given, "f")
    assert (draft.site.id, draft.site.cabinet) == ("A-b-cabinet-host-c", None)
    assert list(draft.site.arms) == ["A-b-cabinet-host-c", "A-b-cabinet-host-c_"]
    assert draft.site.detectors[0].arm == "A-b-cabinet-host-c_"
    assert all(line.isprintable() for line in (*draft.text.split("\n"), *draft.guesses))


@pytest.mark.parametrize(
    ("text", "name"), [("../Straße é", "Stra-e-e"), ("東京", "site"), ("_" + "a" * 99, "a" * 59)]
)
def test_any_text_gives_a_name(text, name):
    assert safe_name(text) == name


def test_timing_is_rolling_unless_there_is_a_cav_lane():
    assert write(sketch("a", "b"), "f").site.rolling
    assert not write(sketch("a", "b", Lane(("through",), cav=True)), "f").site.rolling


PHASINGS = sorted((Path(__file__).parents[2] / "sites" / "phasing").glob("*.toml"))


def sketch_of(site, **changes):
    phases = {
        number: {key: value for key, value in asdict(phase).items() if value is not None}
        for number, phase in site.phases.items()
    }
    keys = {key: getattr(site, key) for key in ("id", "arms", "rings", "stages", "driving_side")}
    return Sketch(**{"origin": "a test", "phases": phases} | keys | changes)


@pytest.mark.parametrize("path", PHASINGS, ids=lambda path: path.stem)
def test_every_kind_of_phasing_is_written_as_it_is_read(path):
    site = load_site(path)
    written = write(sketch_of(site, fixed_order=True), "test").site
    assert (written.arms, written.phases) == (site.arms, site.phases)
    assert written.phasing.groups == site.phasing.groups
    assert (written.driving_side, written.fixed_order) == (site.driving_side, True)


def test_links_and_crosswalks_follow_an_arm_that_is_renamed():
    site = load_site(PHASINGS[0].with_name("diamond.toml"))
    odd = "bridge #1.5"
    arms = {odd if name == "bridge-eastbound" else name: arm for name, arm in site.arms.items()}
    for name, movement in ("eastbound", "through"), ("southbound", "left"):
        arms[name] = replace(arms[name], turns={movement: TurnTable(feeds=odd)})
    sketch = sketch_of(site, arms=arms)
    sketch.phases[8] |= {"walk_s": 7, "ped_clear_s": 10, "crosswalks": [f"{odd}.entry"]}
    written = write(sketch, "test").site
    assert written.arms["eastbound"].turns["through"].feeds == "bridge-1-5"
    assert written.phases[8].crosswalks == ("bridge-1-5.entry",)
