"""Reading a cabinet's settings over SNMP, and each reason to refuse control."""

import asyncio
from contextlib import closing

import pytest
from msgspec.structs import replace

from spdl_edge.edge.cabinet import objects, start
from spdl_edge.edge.cabinet.client import Client, Community, SnmpError
from spdl_edge.edge.cabinet.emulator import Emulator
from spdl_edge.edge.cabinet.link import Link
from spdl_edge.edge.cabinet.program import Setup
from spdl_edge.edge.cabinet.reading import measure_link, read_settings
from spdl_edge.edge.cabinet.settings import allowances, fitted, objections
from spdl_edge.errors import InputError
from spdl_edge.site import parse_site
from spdl_edge.site.schema import SEQUENCES, Cabinet
from tests.edge.cabinet.virtual import SLOW, Virtual, ordinary
from tests.support import SITES, site_named

TEXT = (SITES / "paper.toml").read_text() + '[cabinet]\nhost = "127.0.0.1"\n'
SITE = parse_site(TEXT)
LINK = Link(0.004, 16)


def paper(**changes):
    return replace(site_named("paper", **changes), cabinet=SITE.cabinet)


def read(site=SITE, oid=None, snmp="v1", **options):
    async def ask():
        async with Emulator(site, **options).serving() as port:
            cabinet = Cabinet("127.0.0.1", port, backup_time_oid=oid)
            with closing(Client(cabinet, Community("public", snmp))) as client:
                return await read_settings(client, cabinet), await measure_link(client, site)

    return asyncio.run(ask())


@pytest.fixture(scope="module")
def settings():
    return read()[0]


@pytest.mark.parametrize("snmp", ["v1", "v2c"])
def test_a_cabinet_that_takes_one_object_at_a_time_reads_the_same(settings, snmp):
    found, link = read(max_oids=1, snmp=snmp, backup_oid=objects.BACKUP_TIME_PLACES[2])
    assert (found, link.most_oids) == (settings, 1)
    assert list(found.phases) == list(range(1, 9))  # the disabled ones have a ring number too
    assert list(objections(SITE, settings, LINK)) == []


def test_the_backup_time_may_be_anywhere_if_the_site_says_where():
    odd = (*objects.ASC, 3, 3, 7)
    with pytest.raises(SnmpError, match="has no object"):
        read(backup_oid=odd)
    assert read(oid=objects.dotted(odd), backup_oid=odd, backup_s=9)[0].backup_s == 9


async def test_an_answer_that_comes_as_we_close_is_not_logged(caplog):
    async with Emulator(SITE).serving() as port:
        for turns in range(12):  # of the event loop, so that one close falls on the answer
            with closing(Client(Cabinet("127.0.0.1", port), Community("public"))) as client:
                await client.get([objects.GREENS])
                asking = asyncio.create_task(client.get([objects.GREENS]))
                for _ in range(turns):
                    await asyncio.sleep(0)
                asking.cancel()
            await asyncio.wait([asking])
    assert not caplog.records


async def test_a_refused_write_points_to_the_community():
    async with Emulator(SITE).serving() as port:
        client = Client(Cabinet("127.0.0.1", port), Community("public"))
        with closing(client), pytest.raises(SnmpError, match="not be written; check the community"):
            await client.set({objects.GREENS: 1})


def test_a_wrong_community_is_no_answer():
    with pytest.raises(SnmpError, match="no answer"):
        read(community="other")


@pytest.mark.parametrize(
    ("key", "value", "refused"),
    [
        *[("min_green_s", 14, True), ("min_green_s", 16, False)],
        *[("max_green_s", 26, True), ("max_green_s", 24, False)],
        *[("yellow_s", 3.5, True), ("red_clear_s", 0.5, True)],
        *[("walk_s", 7, True), ("ped_clear_s", 7, True)],
    ],
)
def test_times_must_agree(settings, key, value, refused):
    found = [r.split(":")[0] for r in objections(paper(signal={key: value}), settings, LINK)]
    assert found[:8] == [f"phases.{phase}.{key}" for phase in range(1, 9) if refused]


def test_the_structure_must_agree(settings):
    def reasons(site=SITE, **changes):
        return "\n".join(objections(site, settings._replace(**changes), LINK))

    alone = settings.phases | {1: settings.phases[1]._replace(concurrent=(5,))}
    assert "with its phases [5], not [5, 6]" in reasons(phases=alone)
    assert "does not use" in reasons(phases={1: settings.phases[1]})
    assert "no sequence that is safe" in reasons(orders=((1, 3, 4), (5, 6, 7, 8)))
    assert "runs lead-lead" in reasons(paper(optimizer={"sequences": ("lag-lag",)}))


REFUSED = {
    "backup timer is off": {"backup_s": 0},
    "backup time is 300 s": {"backup_s": 300},
    "backup time is 11 s": {"backup_s": 11},
    "backup time of 1 s could run out": {"backup_s": 1},
    "uses its phase 12, and the site file lacks it": {"setup": Setup(other_phases=[12])},
    "uses its phase 3": {"setup": Setup(other_phases=[3])},
    "coordinated, by pattern 3": {"setup": Setup(pattern=3)},
    "overlap 2: its trailing green": {"setup": Setup(overlaps=(((1, 8), 0), ((4, 5), 3)))},
    "phases.4: it has a delayed walk of 3 s": {"setup": Setup(delayed_walk_s={4: 3})},
    "phases.4.max_green_s: added initial": {"setup": Setup(max_initial_s={4: 30})},
    "at 260 ms a request, the cabinet cannot be kept": {"link": SLOW | {"round_trip_s": 0.26}},
}


@pytest.mark.parametrize("timing", ["barrier", "rolling"])
@pytest.mark.parametrize("reason", REFUSED)
def test_what_cannot_be_driven_is_refused_with_its_reason(timing, reason):
    [refusal] = Virtual(ordinary(timing), **REFUSED[reason]).refusals
    assert reason in refusal


def test_the_site_file_may_allow_a_long_backup_time():
    assert not Virtual(ordinary("barrier", tail="max_backup_s = 300"), backup_s=300).refusals


def test_the_margin_is_sized_from_the_round_trip():
    site = ordinary("barrier")
    site = replace(site, cav=replace(site.cav, green_margin_s=1))
    assert not Virtual(site).refusals
    [refusal] = Virtual(site, SLOW | {"round_trip_s": 0.2}).refusals
    assert "green_margin_s: 1 s is under the 1.1 s" in refusal


def test_a_lagging_left_turn_that_sets_a_yellow_trap_is_refused():
    site = ordinary("rolling")
    lagging = replace(site, optimizer=replace(site.optimizer, sequences=("lag-lead",)))
    [refusal] = Virtual(site, programmed=lagging).refusals
    assert "a yellow trap for the eastbound left turn" in refusal


def test_a_shared_number_is_refused_beside_left_turns():
    site = ordinary("barrier", phases={6: {"cabinet_phase": 2}})
    assert "phases.6.cabinet_phase: it is phase 2's too" in Virtual(site).refusals[0]


def test_recalls_and_added_initial_are_taken_into_the_site():
    setup = Setup(min_recall=[1], max_recall=[2], ped_recall=[4], max_initial_s={6: 14})
    run = Virtual(ordinary("rolling"), setup=setup)
    assert sorted(allowances(run.written, run.site)) == [
        "phases.1.recall = min",
        "phases.2.recall = max",
        "phases.4.ped_recall = True",
        "phases.6.min_green_s = 14",
    ]


def test_sequences_are_the_cabinets_unless_the_file_lists_them():
    lagging = read(site_named("paper", optimizer={"sequences": ("lead-lag",)}))
    assert fitted(SITE, *lagging).optimizer.sequences == ("lead-lag",)
    listed = parse_site(TEXT.replace("[optimizer]", f"[optimizer]\nsequences = {list(SEQUENCES)}"))
    assert fitted(listed, *lagging).optimizer.sequences == SEQUENCES


def test_a_bad_oid_a_missing_secret_and_a_missing_extra_are_named(tmp_path, monkeypatch):
    def meet(text):
        asyncio.run(start.meet_cabinet(parse_site(text), tmp_path / "s", False, asyncio.Event()))

    with pytest.raises(InputError, match="backup_time_oid: write the whole OID"):
        parse_site(TEXT + 'backup_time_oid = "3.3.x"')
    with pytest.raises(InputError, match=str(tmp_path / "absent")):
        meet(TEXT + 'community_file = "absent"')
    with pytest.raises(InputError, match="needs a user and a password"):
        meet(TEXT + 'snmp = "v3"')
    monkeypatch.setattr(start, "find_spec", lambda _: None)
    with pytest.raises(InputError, match="cabinet extra"):
        meet(TEXT)
