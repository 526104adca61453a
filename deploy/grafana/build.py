"""Builds the dashboards in dashboards/. After a change here: python deploy/grafana/build.py"""

from pathlib import Path

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, statetimeline
from grafana_foundation_sdk.builders import timeseries as chart
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models import dashboard as model

FOLDER = Path(__file__).parent / "dashboards"
SOURCE = kinds.DataSourceRef(type_val="prometheus", uid="spdl-edge")
ONE, MANY = 'job="spdl-edge",site="$site"', 'job="spdl-edge",site=~"$site"'
# Barriers, solves and walks come a minute or so apart, so their rates need a long window.
RARE, OFTEN = "5m", "$__rate_interval"
PHASE, ARM, SITE = "Phase {{phase}}", "{{arm}}", "{{site}}"
LANE = "{{arm}} {{lane}}"

# What the values from 0 up mean. Each has a word, so that nothing rests on colour alone.
KNOWN = (("Unknown", "gray"), ("Known", "transparent"))
LAMPS = (("Red", "red"), ("Yellow", "yellow"), ("Green", "green"), *KNOWN)
WALKS = (("Don't walk", "red"), ("Clearance", "orange"), ("Walk", "green"), *KNOWN)
UP = (("Down", "red"), ("Up", "green"))
CAMERA = (("No reports", "gray"), ("Live", "green"))
INTERRUPTED = (("No", "transparent"), ("Yes", "orange"))
FAULT = (("Working", "green"), ("Failed", "red"))
HEALTH = (("Down", "red"), ("No broker", "orange"), ("Up", "green"))


def panel(builder, title, about, queries, width, height=8, instant=False):
    """`queries` maps each legend to its PromQL."""
    builder.title(title).description(about).datasource(SOURCE).span(width).height(height)
    for index, (legend, expr) in enumerate(queries.items()):
        query = prometheus.Dataquery().expr(expr).legend_format(legend).ref_id(chr(65 + index))
        builder.with_target(query.instant() if instant else query.range())
    return builder


def plain(colour):
    return dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color(colour)


def named(builder, states):
    words = {str(n): model.ValueMappingResult(*state, index=n) for n, state in enumerate(states)}
    # Under the default scheme, thresholds, a timeline would merge values and ignore these.
    return builder.mappings([model.ValueMap(words)]).color_scheme(plain("gray"))


def lines(title, about, unit, queries, width=8):
    legend = common.VizLegendOptions().show_legend(True).placement(kinds.LegendPlacement.BOTTOM)
    return panel(chart.Panel(), title, about, queries, width).unit(unit).min(0).legend(legend)


def timeline(title, about, states, queries, width=24):
    builder = panel(statetimeline.Panel(), title, about, queries, width)
    builder.merge_values(True).show_value(kinds.VisibilityMode.AUTO).max_data_points(1800)
    return named(builder.legend(common.VizLegendOptions().show_legend(False)), states)


def tile(title, about, expr, width=4):
    builder = panel(stat.Panel(), title, about, {title: expr}, width, height=4, instant=True)
    builder.reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    return builder.color_scheme(plain("text"))


def alarm(title, about, expr, width=4):
    """A count that ought to be zero."""
    steps = [model.Threshold(None, "green"), model.Threshold(1, "red")]
    limits = dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)
    colour = dashboard.FieldColor().mode(model.FieldColorModeId.THRESHOLDS)
    return tile(title, about, expr, width).decimals(0).thresholds(limits).color_scheme(colour)


def quantile(share, name, where, by="le"):
    buckets = f"spdl_{name}_seconds_bucket{{{where}}}"
    return f"histogram_quantile({share}, sum by ({by}) (rate({buckets}[{RARE}])))"


def total(function, name, where, by, window):
    return f"sum by ({by}) ({function}(spdl_{name}_total{{{where}}}[{window}]))"


def firing(where):
    return f'count(ALERTS{{alertstate="firing",alertname=~"Spdl.*",{where}}}) or vector(0)'


def site_rows():
    def now(name):
        return f"spdl_{name}{{{ONE}}}"

    def spread(title, about, name):
        shares = {"Median": 0.5, "95%": 0.95, "99%": 0.99}
        return lines(title, about, "s", {k: quantile(v, name, ONE) for k, v in shares.items()})

    def per_second(title, about, name, by, more=None):
        queries = {f"{{{{{by}}}}}": total("rate", name, ONE, by, OFTEN)}
        return lines(title, about, "suffix:/s", queries | (more or {}))

    def mean_wait(of):
        added, count = (
            f"increase(spdl_{of}_wait_seconds_{part}{{{ONE}}}[15m])" for part in ("sum", "count")
        )
        return f"{added} / ({count} > 0)"

    # The heads' rows have a gap while their indications are unknown, and this row says why.
    known = {"Indications": f"3 + {now('indications_known')}"}

    yield "Now", [
        named(tile("Daemon", "Whether it answers Prometheus.", f"up{{{ONE}}}"), UP),
        named(tile("Broker", "Whether the daemon is subscribed.", now("broker_connected")), UP),
        named(tile("Solver", "Whether its process is warm.", now("worker_ready")), UP),
        alarm("Alerts", "Prometheus's Alerts page says what to do.", firing('site="$site"')),
        alarm("Fallbacks", "In the last hour.", total("increase", "fallbacks", ONE, "site", "1h")),
        tile("CAVs", "Being tracked.", f"sum({now('tracked_vehicles')})"),
    ]  # fmt: skip
    yield "Signal", [
        timeline("Signal state", "Yellows are missed in a range much over an hour.", LAMPS,
                 {PHASE: now("signal_state")} | known),
        lines("Greens", "The latest, committed or shown.", "s", {PHASE: now("green_seconds")}),
        lines("Cycle", "The latest, committed or shown.", "s", {"Cycle": now("cycle_seconds")}),
        timeline("Interruptions", "Preemption, or the cabinet timing itself.", INTERRUPTED,
                 {"{{reason}}": now("interrupted")}, 8),
    ]  # fmt: skip
    yield "Service", [
        lines("How greens ended", "In 5 minutes. Barrier timing only forces off.", "none",
              {"{{ending}}": total("increase", "greens", ONE, "ending", RARE)}),
        lines("Calls waiting", "Rolling timing: how long each has waited.", "s",
              {PHASE: now("call_age_seconds")}),
        lines("Vehicle wait", "Rolling timing: from call to green, the mean over 15 minutes.", "s",
              {PHASE: mean_wait("call")}),
        lines("Promised green", "Rolling timing: seconds to come that CAVs rely on.", "s",
              {PHASE: now("promised_seconds")}, 12),
        timeline("Actuated", "Rolling timing: running with no plan.", INTERRUPTED,
                 {"Actuated": now("actuated")}, 12),
    ]  # fmt: skip
    yield "Lanes and detectors", [
        lines("Lane queues", "With detectors or rolling timing. Estimated.", "suffix: veh",
              {LANE: now("lane_queue_vehicles")}),
        timeline("On recall", "Lanes that nothing which works is watching.", INTERRUPTED,
                 {LANE: now("lane_on_recall")}, 8),
        timeline("Detectors", "Stuck or chattering. Empty on a site with none.", FAULT,
                 {"Channel {{channel}}": f"max by (channel) ({now('detector_fault')})"}, 8),
    ]  # fmt: skip
    yield "Traffic", [
        lines("Queues", "Human-driven vehicles, estimated.", "suffix: veh",
              {PHASE: now("queue_vehicles")}),
        lines("Demand", "Human-driven arrivals, estimated.", "suffix: veh/h",
              {PHASE: now("demand_vph")}),
        lines("Predicted delay", "Over the horizon of the last plan. It is not measured.",
              "suffix: veh·s", {"Delay": now("predicted_delay_vehicle_seconds")}),
    ]  # fmt: skip
    yield "Platoons", [
        lines("Platoons", "Short of the stop line. A lone CAV is one.", "none",
              {ARM: now("platoons")}),
        lines("Platoon size", "The largest of each arm, and the mean of all.", "suffix: veh", {
            ARM: now("largest_platoon_vehicles"),
            "Mean": f"sum({now('platooned_vehicles')}) / (sum({now('platoons')}) > 0)",
        }),
        lines("CAVs waiting", "In the zones, with no crossing time.", "suffix: veh",
              {ARM: now("waiting_vehicles")}),
    ]  # fmt: skip
    yield "Pedestrians", [
        timeline("Crosswalks", "Empty on a site with none.", WALKS,
                 {PHASE: now("walk_state")} | known, 16),
        lines("Pedestrian wait", "From call to walk: the mean over 15 minutes.", "s",
              {PHASE: mean_wait("pedestrian")}),
    ]  # fmt: skip
    yield "Latency", [
        spread("Solve time", "From request to answer, over 5 minutes.", "solve"),
        spread("Trajectory latency", "From report to order, over 5 minutes.", "trajectory_latency"),
        spread("Event loop lag", "How late a timer fires, over 5 minutes.", "event_loop_lag"),
    ]  # fmt: skip
    yield "Messages", [
        per_second("Inputs taken", "By kind.", "messages_taken", "kind"),
        per_second("Inputs rejected", "By reason.", "messages_rejected", "reason"),
        per_second("Commands", "By kind, and those lost for want of a broker.", "commands", "kind",
                   {"discarded": total("rate", "commands_discarded", ONE, "site", OFTEN)}),
        timeline("Cameras", "Whether each phase has reports.", CAMERA,
                 {PHASE: now("camera_live")}, 16),
        lines("Fallbacks by reason", "In 5 minutes.", "none",
              {"{{reason}}": total("increase", "fallbacks", ONE, "reason", RARE)}),
        per_second("From the roadside unit", "Datagrams, by fate.", "rsu_datagrams", "result"),
        per_second("To the roadside unit", "Messages to broadcast.", "rsu_forwards", "result"),
    ]  # fmt: skip


def fleet_rows():
    up = f"up{{{MANY}}}"
    to_site = dashboard.DashboardLink("Open this site").url(
        "/d/spdl-edge-site?var-site=${__field.labels.site}&${__url_time_range}"
    )

    def each(name, how="sum"):
        return f"{how} by (site) (spdl_{name}{{{MANY}}})"

    def by_site(title, about, unit, expr):
        return lines(title, about, unit, {SITE: expr}).data_links([to_site])

    def slowest(name):
        return quantile(0.95, name, MANY, "site, le")

    health = f"{each('broker_connected', 'min')} + 1 or min by (site) ({up})"
    yield "Now", [
        tile("Sites up", "Daemons that answer Prometheus.", f"sum({up})", 6),
        alarm("Sites down", "Daemons that do not.", f"sum(1 - {up})", 6),
        alarm("Alerts", "Prometheus's Alerts page says what to do.", firing('site=~"$site"'), 6),
        tile("CAVs", "Being tracked.", f"sum(spdl_tracked_vehicles{{{MANY}}})", 6),
        timeline("Health", "The daemon and its broker.", HEALTH,
                 {SITE: health}, 12).data_links([to_site]),
        timeline("Interruptions", "Preemption, or the cabinet timing itself.", INTERRUPTED,
                 {SITE: each("interrupted", "max")}, 12).data_links([to_site]),
        timeline("Actuated", "Rolling timing: running with no plan.", INTERRUPTED,
                 {SITE: each("actuated", "max")}, 12).data_links([to_site]),
        lines("Failed detectors", "Stuck or chattering.", "none",
              {SITE: each("detector_fault")}, 12).data_links([to_site]),
    ]  # fmt: skip
    yield "Traffic", [
        by_site("Queues", "Of all phases, estimated.", "suffix: veh", each("queue_vehicles")),
        by_site("Cycle", "The latest, committed or shown.", "s", each("cycle_seconds", "max")),
        by_site("Predicted delay", "Over the horizon of the last plan. It is not measured.",
                "suffix: veh·s", each("predicted_delay_vehicle_seconds")),
        by_site("Platoons", "Short of the stop line.", "none", each("platoons")),
        by_site("CAVs waiting", "With no crossing time.", "suffix: veh", each("waiting_vehicles")),
        by_site("Walks", "Pedestrian calls answered in 15 minutes.", "none",
                f"sum by (site) (increase(spdl_pedestrian_wait_seconds_count{{{MANY}}}[15m]))"),
    ]  # fmt: skip
    yield "Latency and messages", [
        by_site("Solve time", "95th percentile over 5 minutes.", "s", slowest("solve")),
        by_site("Trajectory latency", "95th percentile over 5 minutes.", "s",
                slowest("trajectory_latency")),
        by_site("Fallbacks", "In 5 minutes.", "none",
                total("increase", "fallbacks", MANY, "site", RARE)),
        by_site("Inputs taken", "Of all kinds.", "suffix:/s",
                total("rate", "messages_taken", MANY, "site", OFTEN)),
        by_site("Inputs rejected", "For any reason.", "suffix:/s",
                total("rate", "messages_rejected", MANY, "site", OFTEN)),
        by_site("Cameras live", "Phases that have reports.", "none", each("camera_live")),
    ]  # fmt: skip


def board(name, rows, since, refresh, many):
    sites = (
        dashboard.QueryVariable("site")
        .label("Site")
        .datasource(SOURCE)
        .query('label_values(up{job="spdl-edge"}, site)')
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
        .multi(many)
        .include_all(many)
    )
    others = dashboard.DashboardLink("spdl-edge").type(model.DashboardLinkType.DASHBOARDS)
    builder = (
        dashboard.Dashboard(f"spdl-edge: {name}")
        .uid(f"spdl-edge-{name}")
        .tags(["spdl-edge"])
        .time(f"now-{since}", "now")
        .refresh(refresh)
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(sites)
        .link(others.tags(["spdl-edge"]).keep_time(True))
    )
    number = 0
    for title, panels in rows:
        builder.with_row(dashboard.Row(title).id(number := number + 1))
        for each in panels:
            builder.with_panel(each.id(number := number + 1))
    return JSONEncoder(sort_keys=True, indent=1).encode(builder.build()) + "\n"


def dashboards():
    """The text of each file."""
    return {
        "site.json": board("site", site_rows(), "15m", "5s", many=False),
        "fleet.json": board("fleet", fleet_rows(), "3h", "1m", many=True),
    }


if __name__ == "__main__":
    for file, text in dashboards().items():
        (FOLDER / file).write_text(text)
