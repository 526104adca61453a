"""Sites whose left turns yield, and sites for rolling timing."""

from msgspec.structs import replace

from spdl_edge.site import parse_site
from spdl_edge.site.lanes import usual_detectors
from spdl_edge.site.load import with_timing
from spdl_edge.site.schema import Detector
from tests.support import site_named

QUICK = {"min_green_s": 5, "max_green_s": 15}


def yielding_site(without=(1,), also_yield=(), phases=None, signal=QUICK, **tables):
    """The benchmark `without` some left-turn phases, and with others protected-permissive.

    Phase 1 is beside 6, 3 beside 8, 5 beside 2 and 7 beside 4.
    """
    site = site_named("benchmark", signal=signal, **tables)
    arms = dict(site.arms)
    for name, arm in site.arms.items():
        if arm.left_phase in without:
            arms[name] = replace(arm, left_phase=None)
        elif arm.left_phase in also_yield:
            arms[name] = replace(arm, left="protected-permissive")
    kept = {n: phase for n, phase in site.phases.items() if n not in without}
    changed = {n: replace(kept[n], **keys) for n, keys in (phases or {}).items()}
    return replace(site, arms=arms, phases=kept | changed)


def detected(site):
    return replace(site, detectors=usual_detectors(site))


def example(name):
    """One of the sites in sites/phasing, with the usual detectors."""
    return detected(site_named(f"phasing/{name}"))


def rolling_site(arms, phases="", signal="", more=""):
    """Each arm is the inside of its table. Greens last 5 to 30 s, and clear in 3.5 + 1.2 s."""
    tables = "".join(f"[arms.{name}]\n{keys}\n" for name, keys in arms.items())
    return detected(
        parse_site(
            f"""site.id = "test"
            optimizer.timing = "rolling"
            {more}
            [signal]
            min_green_s = 5
            max_green_s = 30
            yellow_s = 3.5
            red_clear_s = 1.2
            {signal}
            [phases]
            {phases}
            {tables}"""
        )
    )


def arm(lanes, vph=300, **keys):
    """`lanes` from the centre line, such as "L60 T TR": a 60 m left bay and two more."""
    names = {"L": "left", "T": "through", "R": "right"}
    tables, volumes = [], {}
    for lane in lanes.split():
        turns = [names[letter] for letter in lane if letter.isalpha()]
        bay = lane.lstrip("LTR")
        tables.append(f"{{ movements = {turns}{f', bay_m = {bay}' if bay else ''} }}")
        volumes |= {turn: vph if turn == "through" else vph // 6 for turn in turns}
    lines = [
        f"{key} = {str(value).lower() if isinstance(value, bool) else repr(value)}"
        for key, value in keys.items()
    ]
    flows = ", ".join(f"{turn} = {flow}" for turn, flow in volumes.items())
    return "\n".join([*lines, f"lanes = [{', '.join(tables)}]", f"volumes_vph = {{ {flows} }}"])


def eight_phases(left="protected", phases="", signal="", more="", **keys):
    pairs = {"eastbound": (5, 2), "westbound": (1, 6), "northbound": (3, 8), "southbound": (7, 4)}
    arms = {
        name: arm(
            "L60 T TR",
            600 if through in (2, 6) else 200,
            left_phase=own,
            through_phase=through,
            left=left,
            **keys,
        )
        for name, (own, through) in pairs.items()
    }
    return rolling_site(arms, phases, signal, more)


WALKS = """
2 = { walk_s = 7, ped_clear_s = 12.4 }
8 = { walk_s = 7, ped_clear_s = 25.55, yellow_s = 4.75, red_clear_s = 2.33 }
"""
ROLLING = {
    "ordinary": detected(site_named("ordinary")),
    "protected": eight_phases(phases=WALKS, more='optimizer.sequences = ["lag-lead"]'),
    "protected-permissive": eight_phases("protected-permissive", WALKS),
    "flashing arrows": eight_phases(
        "protected-permissive",
        '6 = { recall = "min" }\n7 = { recall = "max", max_green_s = 8 }',
        "max_wait_s = 60",
        flashing_yellow_arrow=True,
    ),
    "split": rolling_site(
        {
            "eastbound": arm("LT TR", through_phase=2),
            "westbound": arm("L40 T R40", through_phase=6, right_overlap_phase=4),
            "northbound": arm("L LTR", left_phase=3, through_phase=3),
            "southbound": arm("LTR", left_phase=4, through_phase=4, right_on_red=True),
        },
        "3 = { walk_s = 5, ped_clear_s = 10, ped_recall = true }",
    ),
    "tee": rolling_site(
        {
            "eastbound": arm("T TR", through_phase=2),
            "westbound": arm("L50 T", left_phase=1, through_phase=6, left="protected-permissive"),
            "northbound": arm("L R", left_phase=8),
        }
    ),
    "CAV lanes": with_timing(
        site_named("speedway-mountain", signal={"walk_s": 4, "ped_clear_s": 9}), "rolling"
    ),
}


def with_detectors(site, *detectors):
    """Each is its arm, its lane and its other keys. The channels count from 1."""
    listed = (Detector(n, name, lane, **keys) for n, (name, lane, keys) in enumerate(detectors, 1))
    return replace(site, detectors=tuple(listed))


def side_street(lanes, **keys):
    """A main street with an eastbound left arrow, and a northbound side street on phase 8."""
    return rolling_site(
        {
            "eastbound": arm("L50 T", 120, left_phase=5, through_phase=2),
            "westbound": arm("TR", 120, through_phase=6),
            "northbound": arm(lanes, 30, through_phase=8, **keys),
        }
    )


LONG_LOOP, PULSE = {"length_m": 12}, {"mode": "pulse"}
SPAT = "spat = { intersection_id = 1, region = 1 }"
# Ordinary set-ups that differ from the tidy intersection above. A lane that has no detector has
# a camera in the soak test's quiet spells.
SET_UPS = {
    "pulse detectors": with_detectors(
        side_street("L40 TR"),
        ("eastbound", 1, PULSE),
        ("northbound", 1, PULSE),
        ("northbound", 2, {}),
    ),
    "loops behind the line": with_detectors(
        side_street("LT R30", right_on_red=True),
        ("eastbound", 1, {"setback_m": 5, "length_m": 6}),
        ("northbound", 1, {"setback_m": 8}),
        ("northbound", 2, {**LONG_LOOP, "delay_s": 8, "locking": False}),
    ),
    "three-lane camera": with_detectors(side_street("L30 T R30"), ("eastbound", 1, LONG_LOOP)),
    "bay with no detector": with_detectors(
        side_street("LTR"),
        ("eastbound", 2, {"setback_m": 100, "extend_s": 2}),
        ("northbound", 1, LONG_LOOP),
    ),
    "arrow over a crosswalk": rolling_site(
        {
            "eastbound": arm("TR", through_phase=2),
            "westbound": arm("T", through_phase=6),
            "northbound": arm("L R", left_phase=3),
            "southbound": arm("L T", left_phase=7, through_phase=4),
        },
        "3 = { walk_s = 7, ped_clear_s = 15 }",
        more=SPAT,
    ),
    "overlap over a crosswalk": rolling_site(
        {
            "eastbound": arm(
                "T R60", through_phase=2, right_overlap_phase=4, right_added_lane=True
            ),
            "westbound": arm("T", through_phase=6),
            "southbound": arm("T", through_phase=4),
        },
        "4 = { walk_s = 7, ped_clear_s = 15 }",
        more=SPAT,
    ),
    "zero and unequal red clearances": eight_phases(
        "protected-permissive",
        """
        1 = { red_clear_s = 0 }
        2 = { red_clear_s = 0, yellow_s = 5 }
        4 = { red_clear_s = 0 }
        6 = { red_clear_s = 3.4 }
        8 = { red_clear_s = 2.6, yellow_s = 3 }
        """,
    ),
    "pedestrian recall": eight_phases(
        phases="""
        2 = { walk_s = 7, ped_clear_s = 11, ped_recall = true }
        6 = { walk_s = 7, ped_clear_s = 11, ped_recall = true }
        4 = { walk_s = 7, ped_clear_s = 19 }
        """
    ),
}
