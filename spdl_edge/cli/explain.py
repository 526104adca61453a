"""A plan in words and tables."""

from collections.abc import Iterator

from spdl_edge.cli.diagram import diagram, table
from spdl_edge.model import preview
from spdl_edge.model.preview import Member
from spdl_edge.model.problem import Plan
from spdl_edge.records.snapshot import Snapshot
from spdl_edge.site import Site
from spdl_edge.site.names import phase_name
from spdl_edge.text import printable


def explain(site: Site, snapshot: Snapshot, plan: Plan) -> Iterator[str]:
    cycle_s = preview.cycle_s(plan)
    by_arm = {
        name: preview.platoons(site, arm, plan, snapshot.cavs) for name, arm in site.arms.items()
    }
    yield f"Cycle {cycle_s:g} s, predicted delay {plan.delay_veh_s:,.0f} vehicle-seconds"
    yield ""
    yield from diagram(site, plan.timings)
    yield ""
    yield "Greens, and delay in vehicle-seconds as the cycle repeats until all are served"
    members = [m for platoons in by_arm.values() for platoon in platoons for m in platoon]
    yield from _phases(site, snapshot, plan, members)
    for name, platoons in by_arm.items():
        if platoons:
            yield ""
            yield f"Platoons, {name}"
        for platoon in platoons:
            if platoon[0].cross_s < cycle_s:
                yield from _platoon(site, platoon)
        if later := [platoon for platoon in platoons if platoon[0].cross_s >= cycle_s]:
            count, last_s = sum(map(len, later)), later[-1][-1].cross_s
            yield f"  in later cycles: {count}, the last crossing at {last_s:.1f} s"


def _phases(site: Site, snapshot: Snapshot, plan: Plan, members: list[Member]) -> list[str]:
    problem = snapshot.problem
    humans = preview.human_delays(site, problem, plan)
    rows: list[tuple[object, ...]] = [
        ("phase", "movement", "green, s", "queue", "veh/h", "delay", "CAVs", "delay")
    ]
    for timing, start_s in preview.barriers(plan):
        for green in timing.greens:
            delays = [m.delay_s for m in members if m.sighting.phase == green.phase]
            rows.append(
                (
                    green.phase,
                    phase_name(site, green.phase),
                    f"{start_s + green.start_s:g}-{start_s + green.end_s:g}",
                    problem.queues.get(green.phase, 0),
                    problem.rates_vph.get(green.phase, 0),
                    f"{round(humans[green.phase]):,}",
                    len(delays),
                    f"{round(sum(delays)):,}",
                )
            )
    totals = round(sum(humans.values())), len(members), round(sum(m.delay_s for m in members))
    return table([*rows, ("all", "", "", "", "", *(f"{total:,}" for total in totals))])


def _platoon(site: Site, platoon: list[Member]) -> Iterator[str]:
    leader, cross_s, _ = platoon[0]
    names = [printable(member.sighting.id) for member in platoon]
    role = f"leads {len(platoon) - 1} more" if len(platoon) > 1 else "runs alone"
    yield f"  {names[0]} (phase {leader.phase}) {role} and crosses at {cross_s:.1f} s"
    run = preview.drive(site, platoon)
    if run is None:
        yield "    no trajectory: it is too near and too fast to wait for that green"
        return
    profile = run.profile
    legs = ", ".join(
        f"{accel:+g} m/s2 for {duration_s:.1f} s" if accel else f"hold for {duration_s:.1f} s"
        for duration_s, accel in profile.legs
    )
    yield (
        f"    from {profile.distance_m:.0f} m and {profile.speed_mps:.1f} m/s at "
        f"{run.start_s:.1f} s: {legs or 'at the line'}; {profile.cross_speed_mps:.1f} m/s over it"
    )
    if len(platoon) > 1:
        times = (f"{name} {t:.1f}" for name, t in zip(names[1:], run.cross_s[1:], strict=True))
        yield f"    following, they cross at: {', '.join(times)} s"
