"""The emulator over real UDP, with net-snmp's tools as the independent client."""

import asyncio
import os
import random
import shutil
import signal
import socket
import sys
from itertools import pairwise

import pytest

from spdl_edge.edge.cabinet import objects as o
from spdl_edge.edge.cabinet.emulator import HOST, Emulator
from spdl_edge.errors import InputError
from tests.support import SITES, need, site_named

QUICK = {"min_green_s": 1, "max_green_s": 1, "yellow_s": 0.2, "red_clear_s": 0.1}
# A v1 SET of hold to 34, community "public".
SET_HOLD = bytes.fromhex(
    "302e02010004067075626c6963a321020101020100020100"
    "30163014060f2b0601040189360402010105010401020122"
)
both_versions = pytest.mark.parametrize("version", ["1", "2c"])


@pytest.fixture
def snmp(tmp_path):
    async def run(tool, port, *words, version="1", community="public", wait_s=5):
        """The tool's lines of output, errors included."""
        need(shutil.which(tool), f"net-snmp's {tool}")
        process = await asyncio.create_subprocess_exec(
            *[tool, f"-v{version}", "-c", community, "-Onqx", "-m", "", "-r0", f"-t{wait_s}"],
            f"{HOST}:{port}",
            *[o.dotted(word) if isinstance(word, tuple) else str(word) for word in words],
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
            env=os.environ | {"SNMP_PERSISTENT_DIR": str(tmp_path), "SNMPCONFPATH": str(tmp_path)},
        )
        return (await process.communicate())[0].decode()

    return run


def values(output):
    """What a tool printed, by the suffix of each OID."""
    prefix = f".{o.dotted(o.ASC)}"
    lines = [line for line in output.splitlines() if line.startswith(prefix)]
    pairs = (line.removeprefix(prefix).split(" ", 1) for line in lines if "No more" not in line)
    return {suffix: value.strip('" ') for suffix, value in pairs}


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.02)


@pytest.mark.parametrize(
    ("tool", "version"), [("snmpwalk", "1"), ("snmpwalk", "2c"), ("snmpbulkwalk", "2c")]
)
async def test_a_walk_shows_the_program_in_ntcip_units(snmp, tool, version):
    limits = {"min_green_s": 14.5, "yellow_s": 3.7, "walk_s": 7, "ped_clear_s": 11}
    site = site_named("paper", signal=limits, optimizer={"sequences": ("lead-lag", "lag-lag")})
    emulator = Emulator(site, backup_s=9)
    async with emulator.serving() as port:
        await until(lambda: emulator.changes)
        found = values(await snmp(tool, port, o.ASC, version=version))
    expected = {
        ".1.2.1.2.4": "7",
        ".1.2.1.3.4": "11",
        ".1.2.1.4.4": "15",
        ".1.2.1.8.4": "37",
        ".1.2.1.22.5": "2",
        ".1.2.1.21.4": "1",
        ".1.2.1.21.9": "0",
        ".1.2.1.22.9": "1",
        ".4.10.0": "254",
        ".1.2.1.23.4": "07 08",
        ".1.4.1.4.1": "33",
        ".1.4.1.2.1": "222",
        ".1.2.1.10.4": "20",
        ".3.3.0": "9",
        ".3.4.0": "0",
        ".3.19.0": "0",
        ".3.20.0": "2",
        ".3.21.1.2.1": ".0.0",
        ".6.4.0": "0",
        ".9.2.1.2.1": "2",
        ".3.6.0": "2",
        ".7.3.1.3.1.1": "01 02 03 04",
        ".7.3.1.3.1.2": "06 05 08 07",
    }
    assert {suffix: found[suffix] for suffix in expected} == expected
    assert (len(found), emulator.sets) == (350, 0)


@both_versions
async def test_a_set_is_read_back_and_takes_control(snmp, version):
    emulator = Emulator(site_named("paper"), backup_s=60)
    async with emulator.serving() as port:
        await snmp("snmpset", port, o.HOLD, "i", 34, o.OMIT, "i", 221, version=version)
        found = await snmp("snmpget", port, o.HOLD, o.OMIT, o.CONTROL_STATUS, version=version)
    assert values(found) == {".1.5.1.4.1": "34", ".1.5.1.2.1": "221", ".3.5.0": "2"}
    assert emulator.sets == 1


@pytest.mark.parametrize(
    ("words", "version", "error"),
    [
        ((o.OMIT, "i", 256), "1", "badValue"),
        ((o.OMIT, "s", "x"), "1", "badValue"),
        ((o.OMIT, "u", 1), "1", "badValue"),
        ((o.GREENS, "i", 1), "1", "noSuchName"),
        ((o.OMIT, "i", 256), "2c", "wrongValue"),
        ((o.OMIT, "s", "x"), "2c", "wrongType"),
        ((o.GREENS, "i", 1), "2c", "notWritable"),
    ],
)
async def test_one_bad_value_refuses_the_whole_set(snmp, words, version, error):
    emulator = Emulator(site_named("paper"))
    async with emulator.serving() as port:
        output = await snmp("snmpset", port, o.HOLD, "i", 34, *words, version=version)
    assert error in output
    assert f"Failed object: .{o.dotted(words[0])}" in output
    assert not emulator.controller.under_remote


@both_versions
async def test_too_many_oids_are_too_big(snmp, version):
    async with Emulator(site_named("paper"), max_oids=2).serving() as port:
        assert len(values(await snmp("snmpget", port, o.REDS, o.GREENS, version=version))) == 2
        assert "tooBig" in await snmp("snmpget", port, o.REDS, o.GREENS, o.WALKS, version=version)


@pytest.mark.parametrize("place", o.BACKUP_TIME_PLACES[1:])
async def test_the_backup_time_can_live_elsewhere(snmp, place):
    async with Emulator(site_named("paper"), backup_oid=place).serving() as port:
        assert list(values(await snmp("snmpget", port, place)).values()) == ["5"]
        assert "noSuchName" in await snmp("snmpget", port, o.BACKUP_TIME_S)
        assert "No Such Object" in await snmp("snmpget", port, o.BACKUP_TIME_S, version="2c")


async def test_a_wrong_community_or_a_silent_cabinet_gives_no_answer(snmp):
    emulator = Emulator(site_named("paper"), community="ours")
    async with emulator.serving() as port:
        assert "Timeout" in await snmp("snmpset", port, o.HOLD, "i", 1, wait_s=0.2)
        emulator.controller.silence()
        assert "Timeout" in await snmp(
            "snmpset", port, o.HOLD, "i", 1, community="ours", wait_s=0.2
        )
        emulator.controller.clear()
        assert values(await snmp("snmpget", port, o.HOLD, community="ours")) == {".1.5.1.4.1": "0"}
    assert emulator.sets == 2


def test_damaged_messages_raise_nothing():
    emulator, rng = Emulator(site_named("paper")), random.Random(1)
    answer = emulator._agent.answer
    assert answer(SET_HOLD)
    assert emulator.controller.controls[o.HOLD] == {2, 6}
    assert not any(answer(SET_HOLD[:n]) for n in range(len(SET_HOLD)))
    assert answer(b"\x30\x80" * 4000) is None
    answered = 0
    for _ in range(2000):
        damaged = bytearray(SET_HOLD)
        damaged[4] = rng.randrange(2)
        for _ in range(rng.randint(1, 2)):
            damaged[rng.randrange(len(damaged))] = rng.randrange(256)
        answered += answer(bytes(damaged)) is not None
    assert 0 < answered < 2000


async def test_after_the_backup_time_it_runs_its_own_plan_on_exact_tenths():
    emulator = Emulator(site_named("paper", signal=QUICK), backup_s=1)
    async with emulator.serving() as port:
        await until(lambda: emulator.changes)
        with socket.socket(type=socket.SOCK_DGRAM) as client:
            client.sendto(SET_HOLD, (HOST, port))
        await until(lambda: emulator.sets and len(emulator.changes) >= 7)
        await until(lambda: not emulator.controller.under_remote)
    changes = emulator.changes[:7]
    assert [c.greens for c in changes[::3]] == [{1, 5}, {2, 6}, {3, 7}]
    gaps_s = [b.unix_s - a.unix_s for a, b in pairwise(changes[4:])]
    assert gaps_s == pytest.approx([0.2, 0.1], abs=0.05)


async def test_a_port_in_use_is_named():
    async with Emulator(site_named("paper")).serving() as port:
        with pytest.raises(InputError, match=f"cannot listen on {HOST}:{port}"):
            async with Emulator(site_named("paper")).serving(port):
                pass


async def test_the_command_takes_local_events_and_stops_on_sigterm(snmp):
    process = await asyncio.create_subprocess_exec(
        *[sys.executable, "-m", "spdl_edge", "emulate", "--site", SITES / "paper.toml"],
        *["--port", "0"],
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
    )

    async def line_with(text):
        while text not in (line := (await process.stdout.readline()).decode()):
            assert line, f"ended before {text!r}"
        return line

    try:
        async with asyncio.timeout(60):
            port = int((await line_with(HOST)).split(f"{HOST}:")[1].split()[0])
            await line_with("green 1 5")
            process.stdin.write(b"preempt up\n\xff\x1b\nped 2\nped x\npreempt eastbound\nflash")
            process.stdin.close()  # the end of input does not stop it
            await line_with("no arm 'up'")
            assert "\x1b" not in await line_with("unknown command")
            await line_with("phase 2 has no crosswalk")
            await line_with("ped takes a phase number")
            await line_with("ok: flash")
            found = await snmp("snmpget", port, o.FLASH_STATUS, o.SHORT_ALARMS)
            assert values(found) == {".3.6.0": "4", ".3.9.0": "1"}
            process.send_signal(signal.SIGTERM)
            assert await process.wait() == 0
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()
