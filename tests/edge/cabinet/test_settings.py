"""Reading a cabinet's settings over SNMP, and each reason to refuse control."""

import asyncio
from contextlib import closing

import pytest
from msgspec.structs import replace

from spdl_edge.edge.cabinet import objects, start
from spdl_edge.edge.cabinet.client import Client, SnmpError
from spdl_edge.edge.cabinet.emulator import Emulator
from spdl_edge.edge.cabinet.settings import objections, read_settings, with_programmed_sequence
from spdl_edge.errors import InputError
from spdl_edge.site import parse_site
from spdl_edge.site.schema import SEQUENCES, Cabinet
from tests.support import SITES, site_named

SITE = site_named("paper")
TEXT = (SITES / "paper.toml").read_text() + '[cabinet]\nhost = "127.0.0.1"\n'


def read(site=SITE, oid=None, **options):
    async def ask():
        async with Emulator(site, **options).serving() as port:
            with closing(Client("127.0.0.1", port, "public")) as client:
                return await read_settings(client, Cabinet("127.0.0.1", backup_time_oid=oid))

    return asyncio.run(ask())


@pytest.fixture(scope="module")
def settings():
    return read()


def test_a_cabinet_that_takes_one_object_at_a_time_reads_the_same(settings):
    assert read(max_oids=1) == settings
    assert list(objections(SITE, settings)) == []


def test_the_backup_time_may_be_anywhere_if_the_site_says_where():
    odd = (*objects.ASC, 3, 3, 7)
    with pytest.raises(SnmpError, match="has no object"):
        read(backup_oid=odd)
    assert read(oid=objects.dotted(odd), backup_oid=odd, backup_s=9).backup_s == 9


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
    found = [
        r.split(":")[0] for r in objections(site_named("paper", signal={key: value}), settings)
    ]
    assert found == [f"phases.{phase}.{key}" for phase in range(1, 9) if refused]


def test_the_structure_must_agree(settings):
    def reasons(site=SITE, **changes):
        return "\n".join(objections(site, settings._replace(**changes)))

    def phase_1(**changes):
        return settings.phases | {1: settings.phases[1]._replace(**changes)}

    assert "ring 2, not 1" in reasons(phases=phase_1(ring=2))
    assert "with phases [5], not [5, 6]" in reasons(phases=phase_1(concurrent=(5,)))
    assert "does not use" in reasons(phases={1: settings.phases[1]})
    fewer = {n: phase for n, phase in SITE.phases.items() if n != 1}
    assert "lacks it" in reasons(replace(SITE, phases=fewer))
    assert "none of" in reasons(orders=((1, 2, 4, 3), (5, 6, 7, 8)))
    assert "runs lead-lead" in reasons(site_named("paper", optimizer={"sequences": ("lag-lag",)}))
    uneven = replace(SITE, phases=SITE.phases | {2: replace(SITE.phases[2], yellow_s=4)})
    assert "phases 2 and 6" in "".join(objections(uneven, read(uneven)))


def test_sequences_are_the_cabinets_unless_the_file_lists_them():
    lagging = read(site_named("paper", optimizer={"sequences": ("lead-lag",)}))
    assert with_programmed_sequence(parse_site(TEXT), lagging).optimizer.sequences == ("lead-lag",)
    listed = parse_site(TEXT.replace("[optimizer]", f"[optimizer]\nsequences = {list(SEQUENCES)}"))
    assert with_programmed_sequence(listed, lagging).optimizer.sequences == SEQUENCES


def test_a_bad_oid_a_missing_secret_and_a_missing_extra_are_named(tmp_path, monkeypatch):
    def meet(text):
        asyncio.run(start.meet_cabinet(parse_site(text), tmp_path / "s", False, asyncio.Event()))

    with pytest.raises(InputError, match="backup_time_oid: write the whole OID"):
        parse_site(TEXT + 'backup_time_oid = "3.3.x"')
    with pytest.raises(InputError, match=str(tmp_path / "absent")):
        meet(TEXT + 'community_file = "absent"')
    monkeypatch.setattr(start, "find_spec", lambda _: None)
    with pytest.raises(InputError, match="cabinet extra"):
        meet(TEXT)
