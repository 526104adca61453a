"""Site files at the limits of the phasing."""

from tests.support import SITES

_ARMS = {"eastbound": 90, "westbound": 270, "northbound": 0, "southbound": 180}
_START = """site.id = "large"
optimizer.timing = "rolling"
[signal]
min_green_s = 4
max_green_s = 6
yellow_s = 3
red_clear_s = 1
max_wait_s = 400
"""
_LANES = """volumes_vph = { left = 60, through = 200 }
lanes = [{ movements = ["left"] }, { movements = ["through"] }]
"""


def four_rings():
    """Two junctions, each with an eight-phase dual ring."""
    text = _START + 'rings = ["1 2 | 3 4", "5 6 | 7 8", "9 10 | 11 12", "13 14 | 15 16"]\n'
    for junction, base in ("a", 0), ("b", 8):
        phases = (5, 2), (1, 6), (3, 8), (7, 4)
        for (name, heading_deg), (left, through) in zip(_ARMS.items(), phases, strict=True):
            text += (
                f'[arms.{junction}-{name}]\njunction = "{junction}"\nheading_deg = {heading_deg}\n'
                f"left_phase = {base + left}\nthrough_phase = {base + through}\n{_LANES}"
            )
    return text


def many_stages():
    """32 stages, which serve the four arms in turn. Stage 32 comes first."""
    text = _START + f"stages = {[32, *range(1, 32)]}\n"
    for index, name in enumerate(_ARMS):
        stages = list(range(32 - index, 0, -4))
        text += f"[arms.{name}]\n{_LANES}"
        text += "".join(f"turns.{m} = {{ protected = {stages} }}\n" for m in ("left", "through"))
    return text


_LARGE = {"four-rings": four_rings, "many-stages": many_stages}
PHASINGS = [*sorted(path.stem for path in (SITES / "phasing").glob("*.toml")), *_LARGE]


def phasing_file(name, folder):
    """One of the examples, or one of these sites written into the folder."""
    if name not in _LARGE:
        return SITES / "phasing" / f"{name}.toml"
    path = folder / f"{name}.toml"
    path.write_text(_LARGE[name]())
    return path
