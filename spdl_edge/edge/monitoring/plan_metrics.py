"""Gauges of what the lamps show and what is planned, read from the status at each scrape."""

from collections.abc import Iterator, Mapping, Sequence
from typing import get_args

from prometheus_client.core import GaugeMetricFamily, Metric

from spdl_edge.control.status import Status, VehicleStatus
from spdl_edge.control.traffic.detectors import Fault
from spdl_edge.edge.monitoring.served import Served
from spdl_edge.site import Site


def plan_metrics(
    site: Site, status: Status | None, served: Served | None = None
) -> Iterator[Metric]:
    lamps, walks = {}, {}
    if status and status.signal.indications_known:
        signal = status.signal
        for n, phase in site.phases.items():
            lamps[n] = 2 if n in signal.green else int(n in signal.yellow)
            if phase.crossing_s:
                walks[n] = 2 if n in signal.walk else int(n in signal.ped_clear)
    yield GaugeMetricFamily(
        "spdl_indications_known",
        "0 while a cabinet is silent or in flash, so that what shows is unknown",
        float(status.signal.indications_known) if status else None,
    )
    yield gauge_by("signal_state", "0 red, 1 yellow, 2 green", "phase", lamps)
    yield gauge_by("walk_state", "0 don't walk, 1 clearance, 2 walk", "phase", walks)
    yield gauge_by("overlap_state", "0 red, 1 yellow, 2 green", "movement", _overlaps(site, status))
    watched = {camera.phase for camera in site.cameras}
    cameras = {n: n in watched for n in site.phases}
    yield gauge_by("camera_configured", "1 if the site file names a camera", "phase", cameras)
    served = served or Served(site)
    yield GaugeMetricFamily(
        "spdl_cycle_seconds",
        "Length of the latest cycle, committed or shown",
        cycle_s(site, status, served) if status else None,
    )
    yield from _rolling_metrics(site, status, served)

    platoons, platooned, largest, waiting = {}, {}, {}, {}
    if status:
        for arm in site.arms:
            coming = [v for v in status.vehicles if v.arm == arm and v.distance_m > 0]
            sizes = _platoon_sizes(coming)
            platoons[arm], platooned[arm] = len(sizes), sum(sizes)
            largest[arm] = max(sizes, default=0)
            waiting[arm] = sum(
                v.cross_t is None and v.distance_m <= site.zones.approach_m for v in coming
            )
    yield gauge_by("platoons", "Platoons short of the stop line", "arm", platoons)
    yield gauge_by("platooned_vehicles", "CAVs in those platoons", "arm", platooned)
    yield gauge_by("largest_platoon_vehicles", "CAVs in the largest of them", "arm", largest)
    yield gauge_by("waiting_vehicles", "CAVs in the zones with no crossing time", "arm", waiting)


def lane_metrics(site: Site, status: Status | None) -> Iterator[Metric]:
    lanes = status.lanes if status and by_lane(site) else ()
    for name, meaning, values in (
        ("queue_vehicles", "Vehicles waiting in the lane", [n.queue for n in lanes]),
        ("demand_vph", "The lane's arrival rate", [n.rate_vph for n in lanes]),
        ("on_recall", "1 while nothing that works watches it", [n.on_recall for n in lanes]),
    ):
        family = GaugeMetricFamily(f"spdl_lane_{name}", meaning, labels=["arm", "lane"])
        for lane, value in zip(lanes, values, strict=True):
            family.add_metric([lane.arm, str(lane.lane)], float(value))
        yield family
    detectors = status.detectors if status else ()
    yield gauge_by(
        "detector_on", "1 while occupied", "channel", {d.channel: d.on for d in detectors}
    )
    faults = GaugeMetricFamily(
        "spdl_detector_fault", "1 while the detector is ignored", labels=["channel", "fault"]
    )
    for detector in detectors:
        for fault in get_args(Fault):
            faults.add_metric([str(detector.channel), fault], detector.fault == fault)
    yield faults


def neighbour_metrics(status: Status | None) -> Iterator[Metric]:
    for name, meaning, key in (
        ("live", "1 while the neighbour's reports are believed", "live"),
        ("link_full", "1 while we hold back, as the street to it is full", "holding_back"),
        ("travel_seconds", "From its stop line to ours, as learnt", "travel_s"),
        ("explained_ratio", "Of the arm's vehicles, those that it announced", "explained"),
    ):
        values = {n.site: getattr(n, key) for n in status.neighbours} if status else {}
        known = {site_id: value for site_id, value in values.items() if value is not None}
        yield gauge_by(f"neighbour_{name}", meaning, "neighbour", known)


def by_lane(site: Site) -> bool:
    """Whether queues are known for each lane, and not only for each phase."""
    return site.rolling or bool(site.detectors)


def _overlaps(site: Site, status: Status | None) -> dict[str, int]:
    if not (site.rolling and status and status.signal.indications_known):
        return {}
    signal = status.signal
    states = {"green": 2, "permissive": 2, "yellow": 1, "permissive-yellow": 1}
    return {
        turn.name: states.get(turn.shows(signal.green, signal.yellow, signal.overlaps), 0)
        for turn in site.phasing.overlaps
    }


def _rolling_metrics(site: Site, status: Status | None, served: Served) -> Iterator[Metric]:
    waits_s, promised_s = {}, {}
    for n in site.phases if status and site.rolling else ():
        assert status
        waits_s[n] = status.t - served.calls.get((n, False), status.t)
        promised_s[n] = sum(
            max(0.0, promise.until_t - max(promise.from_t, status.t))
            for promise in (status.outlook.promised if status.outlook else ())
            if promise.phase == n
        )
    called = {n: n in status.signal.calls for n in waits_s} if status else {}
    yield gauge_by("call", "1 while a vehicle waits for the phase", "phase", called)
    yield gauge_by("call_age_seconds", "How long it has waited", "phase", waits_s)
    yield gauge_by(
        "promised_seconds", "Green to come that is promised to CAVs", "phase", promised_s
    )
    yield GaugeMetricFamily(
        "spdl_actuated",
        "1 while the rings run actuated for want of a plan",
        float(status.signal.actuated and not status.signal.interrupted) if status else None,
    )


def cycle_s(site: Site, status: Status, served: Served) -> float | None:
    """The last two committed barriers or, under rolling timing, the last cycle shown."""
    if site.rolling:
        return served.cycle_s
    last = status.barriers[-2:]
    if len(last) < 2 or any(barrier.interrupted for barrier in last):
        return None
    return last[1].end_t - last[0].start_t


def _platoon_sizes(vehicles: Sequence[VehicleStatus]) -> list[int]:
    sizes: list[int] = []
    for _, leads in sorted((v.cross_t, v.leads) for v in vehicles if v.cross_t is not None):
        if leads or not sizes:  # the first platoon's leader may have crossed already
            sizes.append(0)
        sizes[-1] += 1
    return sizes


def gauge_by(
    name: str, meaning: str, label: str, values: Mapping[int, float] | Mapping[str, float]
) -> Metric:
    family = GaugeMetricFamily(f"spdl_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([str(key)], float(value))
    return family
