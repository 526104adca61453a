"""`compare`: its design and statistics without SUMO, and then whole."""

import json
import shutil
from html.parser import HTMLParser

import pytest
from msgspec.structs import replace

from spdl_edge.errors import InputError
from spdl_edge.importers.counts import Counted
from spdl_edge.sim.compare import page, summary, words
from spdl_edge.sim.compare.design import Asked, design, parse_shares, total_vph
from spdl_edge.sim.compare.findings import comparison, level_of_service
from spdl_edge.sim.compare.runner import Trials
from spdl_edge.sim.run import simulate
from spdl_edge.sim.scenario import Demand, Detail, Scenario, Tally, Tuning, Volume
from spdl_edge.sim.scene.demand import own_volumes
from tests.cli.test_replay import refused, spdl
from tests.sim.starter import STARTER, STARTER_FILE


def counted(*flows_vph, every_s=900, notes=("A count",)):
    volumes = (
        Volume("eastbound", "through", 120.0 + n * every_s if n else 0.0, vph)
        for n, vph in enumerate(flows_vph)
    )
    return Counted(tuple(volumes), 120.0 + len(flows_vph) * every_s, 120.0, notes, 16 * 3600)


@pytest.mark.parametrize("quarters", [0, 1, 4, 8, 48, 96])
@pytest.mark.parametrize("peak_vph", [500, 5000])
def test_the_defaults_fit_two_cores_for_five_minutes_whatever_the_count(quarters, peak_vph):
    flows = [peak_vph * (0.5 + 0.5 * (n % 3 == 0)) for n in range(quarters)]
    count = counted(*flows) if quarters else None
    chosen = design(STARTER, Asked(), count)
    assert chosen.whole_cost_s < 450 and chosen.seeds >= 3 and len(chosen.shares) >= 2
    if count:
        assert total_vph(STARTER, chosen.base) == pytest.approx(sum(flows) / quarters, rel=0.06)


def test_a_shortened_count_keeps_each_periods_flow_and_a_large_budget_plays_it_all():
    count = counted(400, 800, 1200, 600)
    short = design(STARTER, Asked(0, seeds=7, shares=(0.3,)), count)
    assert (short.seeds, short.shares, short.period_s, short.played_s) == (7, (0.3,), 900, 180)
    steps = [(v.from_s, v.flow_vph) for v in short.base.demand.volumes]
    assert steps == [(0, 400), (300, 800), (480, 1200), (660, 600)]
    assert "each 15 minutes are played for 3" in str(words.assumed(short, Tuning()))
    assert design(STARTER, Asked(1e6), count).base.demand.volumes == count.volumes


def test_no_controller_loses_its_warm_up_to_a_start_in_all_red():
    chosen = design(STARTER, Asked(0))
    for name in chosen.controllers:
        scenario = chosen.scenario(name, 0, 101)
        demand = replace(scenario.demand, factor=0.1, pedestrians_ph=0)
        run = simulate(STARTER, replace(scenario, demand=demand, duration_s=10, warm_up_s=0))
        assert next(time_s for time_s, green, _ in run.signal if green) < 1
        assert not run.result.audit_violations


def test_shares_and_levels_of_service():
    assert parse_shares("0, 25%,0.5,0") == (0, 0.25, 0.5)
    for bad in ("", "50", "nan", "0;1"):
        with pytest.raises(InputError, match="--cav-share"):
            parse_shares(bad)
    assert "".join(map(level_of_service, (0, 10, 10.1, 35, 55, 80, 80.1))) == "AABCDEF"


@pytest.fixture(scope="module")
def one_run():
    demand = Demand(1.0, cav_share=0, volumes=own_volumes(STARTER, True), pedestrians_ph=30)
    return simulate(STARTER, Scenario("existing", demand, duration_s=360, lanes="site"))


def test_a_runs_detail_adds_up_to_its_result(one_run):
    result, detail = one_run.result, one_run.detail
    for tallies in (detail.movements.values(), detail.minutes):
        assert sum(t.vehicles for t in tallies) == result.vehicles
        assert sum(t.delay_s for t in tallies) / result.vehicles == pytest.approx(
            result.delay_s, abs=0.01
        )
    assert 0 < detail.ped_wait_s <= result.longest_ped_wait_s


def test_a_queue_is_measured_past_the_end_of_its_bay():
    demand = Demand(1.0, "uniform", 0, volumes=(Volume("eastbound", "left", 0, 1500),))
    site = replace(
        STARTER,
        arms=STARTER.arms | {"eastbound": replace(STARTER.arms["eastbound"], left="protected")},
    )
    queues_m = simulate(
        site, Scenario("existing", demand, duration_s=240, lanes="site")
    ).detail.queues_m
    assert queues_m["eastbound 1"][0] > 150 and queues_m["westbound 2"] == [0]  # a bay of 61 m


def made_up(one_run, ours_s, notes=("A count",)):
    """The rivals take 30 and 20 s on every seed. Our left turns take 40 s to their 25."""
    chosen = design(STARTER, Asked(1e6, len(ours_s), (0.0,)), counted(400, 800, notes=notes))
    runs = {}
    for name, share, seed in chosen.runs(*chosen.controllers):
        delay_s = {"spdl": ours_s[seed - 1], "existing": 30.0, "nema": 20.0}[name]
        left_s = 40 + seed / 10 if name == "spdl" else 25
        movements = {
            "eastbound through": Tally(290, 290 * delay_s),
            "eastbound left": Tally(10, 10 * left_s),
        }
        detail = Detail(movements, [Tally(10, 10 * delay_s)] * 30, one_run.detail.queues_m)
        result = replace(one_run.result, delay_s=delay_s)
        runs[name, share, seed] = replace(one_run, result=result, detail=detail)
    return comparison(Trials(chosen, Tuning(), runs))


@pytest.mark.parametrize(
    ("ours_s", "said"),
    [
        ((14, 15, 16), "would help here: 25% less delay than tuned actuated control"),
        ((15, 18, 21), "is no better here than tuned actuated control, as far as"),
        ((15,), "is no better here than the existing timing or tuned"),
        ((24, 25, 26), "is worse here than tuned actuated control."),
    ],
)
def test_the_verdict_claims_only_what_the_interval_supports(one_run, ours_s, said):
    compared = made_up(one_run, ours_s)
    assert said in summary.verdict_text(compared) and said in page.site_page(compared).decode()


def test_it_names_the_movements_that_lose_and_ranks_by_time_saved(one_run):
    good, bad = made_up(one_run, (14, 15, 16)), made_up(one_run, (24, 25, 26))
    # t is 4.303 for two degrees of freedom, so the interval is 2.48 s either way.
    assert (
        "(20.0 s, B): -25% (-37% to -13%). Worse for eastbound left (+15 s)."
        in summary.verdict_text(good)
    )
    assert good.first.saved_veh_h == pytest.approx(5 * 600 / 3600)
    assert good.first.faults["Collisions"]["existing"] == 0
    assert "existing" not in good.first.faults["Audit violations"]
    assert summary.ranked([bad, good]) == [good, bad]


def test_outside_text_stays_text(one_run):
    hostile = "<script>alert(1)</script><img src=x>"
    compared = made_up(one_run, (14, 15), notes=(hostile,))
    for html in page.site_page(compared), page.ranking_page([compared], {hostile: hostile}):
        tags, texts, parser = [], [], HTMLParser()
        parser.handle_starttag = lambda tag, _, tags=tags: tags.append(tag)
        parser.handle_data = texts.append
        parser.feed(html.decode())
        assert hostile in texts and not {"script", "img"} & {*tags}


def test_from_a_count_to_the_page_and_again_from_the_cache(tmp_path):
    (tmp_path / "count.csv").write_text("time,EBT,NBT,NBL\n16:00,8,2,1\n16:01,9,3,1\n")
    options = ["compare", "--site", STARTER_FILE, "--counts", tmp_path / "count.csv", "--json"]
    options += ["--seeds=2", "--cav-share=0", "--pedestrians=0", "--budget=0", "--jobs=1"]
    options += ["--out", tmp_path / "page.html", "--cache", tmp_path / "cache"]
    first = spdl(*options)
    assert first.returncode == 0 and "In all: 24 vehicles" in first.stderr, first.stderr
    delay_s = json.loads(first.stdout)["delay_s"]
    assert delay_s.keys() == {"spdl", "existing", "nema"} and delay_s["spdl"] < delay_s["existing"]
    text = (tmp_path / "page.html").read_text()
    assert f"{delay_s['existing']:.1f}" in text and "simulated alone" in text
    made = {path: path.stat().st_mtime_ns for path in (tmp_path / "cache").iterdir()}
    assert spdl(*options).stdout == first.stdout and len(made) == 7
    assert made == {path: path.stat().st_mtime_ns for path in (tmp_path / "cache").iterdir()}


def test_what_cannot_be_compared_is_said_before_any_run(tmp_path):
    site = shutil.copy(STARTER_FILE, tmp_path / "site.toml")
    refused(spdl("compare", "--site", site, "--out", site), "would overwrite")
    other = shutil.copy(STARTER_FILE, tmp_path / "other.txt")
    refused(spdl("compare", "--site", site, "--out", other), "not an .html file")
    site.write_text("[site]")
    result = spdl("compare", "--site", tmp_path, "--out", tmp_path / "page.html")
    refused(result, "no site could be compared")
    assert "not compared: site.toml" in result.stderr
