"""The order in which a stage program takes its steps, which their `next` attributes may change."""

from collections import deque

from spdl_edge.importers.sumo.programs import Step


def tour(steps: list[Step], *, fixed_time: bool) -> list[Step]:
    """One round of the program. Where it can branch, the round is as long as it takes to go every
    way. Steps that never run, or only once at the start, are left out. Raises ValueError."""
    following = [_following(step, len(steps), fixed_time) for step in steps]
    ways = {place: _ways_from(place, following) for place in _ways_from(0, following)}
    start = min(place for place in ways if all(place in ways[later] for later in ways[place]))

    untaken = [(place, later) for place in sorted(ways[start]) for later in following[place]]
    places = [start]
    while untaken:
        from_here = ways[places[-1]]
        place, later = min(untaken, key=lambda change: len(from_here[change[0]]))
        untaken.remove((place, later))
        places += [*from_here[place], later]
    places += ways[places[-1]][start]
    return [steps[place] for place in places[:-1]]


def _following(step: Step, count: int, fixed_time: bool) -> list[int]:
    places = [int(word) for word in step.keys.get("next", "").split()]
    if any(place >= count for place in places):
        raise ValueError(f"next={step.keys['next']!r}: its phases are numbered 0 to {count - 1}")
    if not places or places[0] < 0:
        return [(step.place + 1) % count]
    if fixed_time:
        return places[:1]
    others = [place for place in dict.fromkeys(places) if place >= 0 and place != step.place]
    return others or [step.place]


def _ways_from(start: int, following: list[list[int]]) -> dict[int, list[int]]:
    """For each step that can be reached, the fewest steps after `start` that end in it."""
    ways: dict[int, list[int]] = {start: []}
    waiting = deque([start])
    while waiting:
        place = waiting.popleft()
        for later in following[place]:
            if later not in ways:
                ways[later] = [*ways[place], later]
                waiting.append(later)
    return ways
