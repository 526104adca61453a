"""Small scenarios, and a check of SUMO's own record of the lamps that shares no code with ours."""

import re
from itertools import combinations, groupby, pairwise
from xml.etree import ElementTree

import sumolib

from benchmarks.arterial import NEMA, arterial
from spdl_edge.importers.sumo.config import read_config
from spdl_edge.importers.sumo.draft import Scene
from tests.support import shared_data

__all__ = ["NEMA", "arterial"]

# The generated junction's links: right, through and left from the north, then right, two through
# and left from the east, and the same from the south and the west.
MAIN, CROSS, RED = "rrrGGGgrrrGGGg", "GGgrrrrGGgrrrr", "r" * 14

FIELD = {
    "tuscaloosa": "tuscaloosa-us82/us82.sumocfg",
    "saltlake": "saltlake-400s/saltlake.sumocfg",
    "ingolstadt1": "ingolstadt1/ingolstadt1.sumocfg",
    "bologna": "bologna-acosta/run.sumocfg",
}


def field(name):
    return shared_data(f"field/scenarios/{FIELD[name]}")


def junctions(config):
    return Scene(read_config(config)).junctions


def sites(config):
    return {name: junction.draft.site for name, junction in junctions(config).items()}


def edit(path, pattern, text, count=0):
    changed, found = re.subn(pattern, text, path.read_text(), count=count, flags=re.DOTALL)
    assert found
    path.write_text(changed)


def add(config, markup):
    """As an additional file."""
    config.with_name("more.xml").write_text(f"<additional>{markup}</additional>")
    edit(config, "</configuration>", r'<additional-files value="more.xml"/>\g<0>')


def stages(*greens):
    """Each green for 20 s, with a yellow of 4 s."""
    return [p for green in greens for p in ((green, 20), (re.sub("[Gg]", "y", green), 4))]


def program(signal, *phases):
    """Each phase is a state and its duration."""
    listed = "".join(f'<phase state="{state}" duration="{s}"/>' for state, s in phases)
    return f'<tlLogic id="{signal}" programID="other" type="static">{listed}</tlLogic>'


def staged(folder, *phases, signals=1, options=()):
    """An arterial whose first signal has this program."""
    config = arterial(folder, signals, ("--no-turnarounds", *options))
    add(config, program("J1", *phases))
    return config


def shown(kept, signal):
    states = ElementTree.parse(kept / "signals.xml").iter("tlsState")
    return [(float(s.get("time")), s.get("state")) for s in states if s.get("id") == signal]


def spells(states, link):
    """Each whole green, yellow and red of a link, as its colour, start and end."""
    colours = groupby(states, lambda one: {"g": "G", "s": "r"}.get(one[1][link], one[1][link]))
    starts = [(colour, next(run)[0]) for colour, run in colours]
    return [(colour, start, end) for (colour, start), (_, end) in pairwise(starts)]


def assert_safe_lamps(config, kept, signal, *, green_s, yellow_s, red_s):
    """No crossing greens, and every through link has its times. netconvert's own programs show
    facing left turns together, though it draws their paths as touching."""
    net = sumolib.net.readNet(str(read_config(config).files("net-file")[0]))
    links = {}
    for lane, onto, link in net.getTLS(signal).getConnections():
        links[link] = next(c for c in lane.getOutgoing() if c.getToLane() is onto)
    node, states = links[0].getJunction(), shown(kept, signal)
    foes = [
        (a, b)
        for a, b in combinations(links, 2)
        if node.areFoes(node.getLinkIndex(links[a]), node.getLinkIndex(links[b]))
        and not links[a].getDirection() == links[b].getDirection() == "l"
    ]
    assert not [(t, a, b) for t, state in states for a, b in foes if state[a] == state[b] == "G"]
    throughs = {link: spells(states, link) for link in links if links[link].getDirection() == "s"}
    least_s = {"G": green_s, "y": yellow_s, "r": 0}
    for own in throughs.values():
        assert all(end - start >= least_s[colour] - 1e-6 for colour, start, end in own)
        assert "Gr" not in "".join(colour for colour, _, _ in own)
    gaps_s = [
        start - end
        for pair in foes
        if set(pair) <= throughs.keys()
        for a, b in (pair, pair[::-1])
        for ending, began, end in throughs[a]
        for starting, start, _ in throughs[b]
        if (ending, starting) == ("y", "G") and start >= began
    ]
    assert min(gaps_s) >= red_s - 1e-6
