"""Sites whose left turns yield, and sites for rolling timing."""

from msgspec.structs import replace

from spdl_edge.site import parse_site
from spdl_edge.site.lanes import usual_detectors
from spdl_edge.site.load import with_timing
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
