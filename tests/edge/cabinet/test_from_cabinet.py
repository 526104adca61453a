"""`site from-cabinet`, and the versions of SNMP that it and the daemon speak."""

import asyncio
from contextlib import closing
from importlib.util import find_spec

import pytest
from pysnmp.entity import config
from typer.testing import CliRunner

from spdl_edge.cli import app
from spdl_edge.edge.cabinet import objects
from spdl_edge.edge.cabinet.client import SnmpError, client_of
from spdl_edge.edge.cabinet.emulator import HOST, Emulator
from spdl_edge.edge.cabinet.program import Setup
from spdl_edge.edge.cabinet.reading import read_heads, read_settings
from spdl_edge.edge.cabinet.settings import fitted, objections
from spdl_edge.errors import InputError
from spdl_edge.importers.cabinet import draft_site
from spdl_edge.site import load_site
from spdl_edge.site.schema import Cabinet
from tests.control.layouts import arm, rolling_site
from tests.edge.cabinet.test_phasings import KINDS
from tests.edge.cabinet.v3 import v3_agent
from tests.edge.cabinet.virtual import (
    FAST,
    RENUMBERED,
    Virtual,
    Wire,
    ordinary,
    read_from,
    two_phase,
    wired,
)
from tests.support import need, site_named

KEYS = "min_green_s", "max_green_s", "yellow_s", "red_clear_s", "walk_s", "ped_clear_s"


def times(site):
    return {
        site.cabinet_phase(n): [getattr(phase, key) for key in KEYS]
        for n, phase in site.phases.items()
    }


async def from_cabinet(*args):
    words = ["site", "from-cabinet", HOST, *map(str, args)]
    return await asyncio.to_thread(CliRunner().invoke, app, words)


async def test_the_command_drafts_the_timings_and_writes_nothing(tmp_path):
    site, out, secret = ordinary("rolling"), tmp_path / "site.toml", tmp_path / "community"
    secret.write_text("s3cret\n")
    setup = Setup(min_recall=[2], ped_recall=[4], overlaps=(((1, 8), 0),), pattern=4)
    emulator = Emulator(site, community="s3cret", setup=setup, max_oids=3)
    async with emulator.serving() as port:
        done = await from_cabinet(
            "--port", port, "--snmp", "v2c", "--community-file", secret, "--out", out
        )
    assert done.exit_code == 0, done.exception
    draft, text = load_site(out), out.read_text()
    assert times(draft) == times(site)
    assert (draft.phases[2].recall, draft.phases[4].ped_recall) == ("min", True)
    assert draft.cabinet == Cabinet(HOST, port, community_file=str(secret), snmp="v2c")
    assert "pattern 4" in text and "overlap 1" in text and "s3cret" not in text
    assert emulator.sets == 0


async def test_a_bad_option_is_named():
    done = await from_cabinet("--port", 0, "--snmp", "v4")
    assert "cabinet.port" in str(done.exception) and "cabinet.snmp" in str(done.exception)


@pytest.mark.parametrize(
    "site", [ordinary("rolling", phases=RENUMBERED), two_phase("rolling"), ordinary("rolling")]
)
def test_a_draft_agrees_with_its_cabinet_however_that_numbers_its_phases(site):
    run = Virtual(site)
    draft = draft_site(run.settings, site.cabinet, "it").site
    assert times(draft) == times(site)
    assert list(objections(draft, run.settings, run.link)) == []


def test_a_lagging_left_turn_is_kept():
    lagging = site_named("paper", optimizer={"sequences": ("lead-lag",)})
    draft = drafted(wired(lagging, "shadow"))
    assert draft.existing.sequence == ((1, 2, 3, 4), (6, 5, 8, 7)) and not draft.rings


def drafted(site, **options):
    """The draft of a cabinet that is programmed as this site, which must agree with it."""
    emulator = Emulator(site, **options)
    settings, link = read_from(emulator, site, FAST)
    heads = asyncio.run(read_heads(Wire(emulator.mib, **FAST), settings))
    draft = draft_site(settings._replace(with_heads=heads), site.cabinet, "it").site
    assert list(objections(draft, settings, link)) == []
    assert not any(phase.cabinet_phase for phase in draft.phases.values())
    return draft


@pytest.mark.parametrize("kind", KINDS)
def test_a_draft_has_the_cabinets_own_numbers_rings_and_kinds_of_phase(kind):
    site = wired(kind, "shadow")
    draft = drafted(site)
    assert times(draft) == times(site)
    as_run = fitted(draft, *read_from(Emulator(site), site, FAST))
    assert list(map(as_run.phasing.order, as_run.phasing.barriers)) == list(site.phasing.groups)
    assert draft.phasing.vehicle_phases == tuple(sorted(site.phasing.vehicle_phases))
    for number, phase in site.phases.items():
        assert draft.phases[number].leading_walk_s == phase.leading_walk_s
        assert draft.phases[number].train_only == phase.train_only
    ours, theirs = ({frozenset(t.phases) for t in s.phasing.overlaps} for s in (draft, site))
    assert ours == theirs


def test_sixteen_phases_in_four_rings_are_drafted():
    rings = [" | ".join(f"{n} {n + 1}" for n in (first, first + 2)) for first in (1, 5, 9, 13)]
    arms = {
        f"arm-{n}": arm("T", through_phase=n, heading_deg=90 if (n - 1) % 4 < 2 else 0)
        for n in range(1, 17)
    }
    site = wired(rolling_site(arms, signal=f"rings = {rings}"), "shadow")
    assert drafted(site).rings == tuple(rings)


def test_concurrency_that_makes_no_barriers_is_refused():
    site = ordinary("rolling", "shadow")
    settings = Virtual(site).settings
    phases = settings.phases | {1: settings.phases[1]._replace(concurrent=(5,))}
    with pytest.raises(InputError, match=r"it cannot be drafted: its rings, 1-2-4 and 5-6-8"):
        draft_site(settings._replace(phases=phases), site.cabinet, "it")


@pytest.mark.parametrize(
    ("auth", "protocol", "privacy"),
    [
        ("sha256", config.USM_AUTH_HMAC192_SHA256, None),
        ("sha", config.USM_AUTH_HMAC96_SHA, "other-secret"),
    ],
)
async def test_v3_reads_writes_and_names_a_wrong_password(tmp_path, auth, protocol, privacy):
    need(not privacy or find_spec("cryptography"), "the cryptography package")
    emulator = Emulator(two_phase("rolling"))
    for name, text in ("right", "first-secret"), ("wrong", "first-guess"), ("privacy", privacy):
        (tmp_path / name).write_text(f"{text}\n")
    async with v3_agent(emulator, protocol, privacy) as port:
        keys = {
            "snmp": "v3",
            "user": "signals",
            "auth": auth,
            "privacy_file": privacy and "privacy",
        }
        cabinet = Cabinet(HOST, port, password_file="right", **keys)
        with closing(client_of(cabinet, tmp_path)) as client:
            client.timeout_s = 30
            assert list((await read_settings(client, cabinet)).phases) == [1, 2]
            await client.set({objects.HOLD: 1})
        wrong = Cabinet(HOST, port, password_file="wrong", **keys)
        with closing(client_of(wrong, tmp_path)) as client:
            client.timeout_s = 30
            with pytest.raises(SnmpError, match="SNMP password"):
                await client.set({objects.HOLD: 2})
    assert emulator.controller.controls[objects.HOLD] == {2, 6}
