"""What each study runs."""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple, TypeVar

from msgspec.structs import replace

from spdl_edge.sim.scenario import (
    CONVENTIONAL,
    ControllerName,
    Demand,
    Imperfections,
    Scenario,
)
from spdl_edge.sim.study import volumes
from spdl_edge.site import Site

T = TypeVar("T")
Size = Literal["full", "brief", "quick"]
Arrivals = Literal["uniform", "poisson"]

# A baseline that stands for whichever conventional controller has the least delay.
BEST_CONVENTIONAL = "best-conventional"

_BASE_FACTOR = 2.25
_TENTHS = tuple(range(0, 101, 10))
_FOUR_FACTORS = (1.0, 2.0, 2.5, 3.75)
_RIVALS: tuple[ControllerName, ...] = ("spdl-paper", "blue-phase")
_IMPERFECTIONS = {
    "perfect": Imperfections(),
    "20% loss, 200 ms": Imperfections(loss=0.2, latency_s=0.2),
    "300 m range": Imperfections(range_m=300.0),
    "20% camera noise": Imperfections(camera_noise=0.2),
    "10% ignoring": Imperfections(ignoring=0.1),
}


class Case(NamedTuple):
    """One point of a plot: a series at a level of the study's variable, in one setting."""

    setting: str
    level: float | str
    series: str
    scenario: Scenario

    def scenarios(self, seed: int) -> list[Scenario]:
        """Its runs for one seed: a conventional controller has one for each layout."""
        scenario = replace(self.scenario, seed=seed)
        if scenario.controller in CONVENTIONAL:
            return [replace(scenario, lanes="dedicated"), replace(scenario, lanes="mixed")]
        return [scenario]


class Study(NamedTuple):
    title: str
    variable: str  # what the levels are, with its unit
    baselines: tuple[str, ...]
    cases: list[Case]
    time_space: bool = False


class Grid(NamedTuple):
    """Builds the studies of one site at one size."""

    site: Site
    size: Size

    @property
    def seeds(self) -> int:
        return self.pick(5, 5, 2)

    @property
    def standard(self) -> Scenario:
        """`spdl` at the base demand with the first seed: the run in the time-space diagram."""
        return Scenario(duration_s=120.0, warm_up_s=20.0) if self.size == "quick" else Scenario()

    def pick(self, full: T, brief: T, quick: T) -> T:
        return {"full": full, "brief": brief, "quick": quick}[self.size]

    @property
    def arrivals(self) -> Sequence[Arrivals]:
        return ("uniform", "poisson") if self.size == "full" else ("poisson",)

    @property
    def rivals(self) -> Sequence[ControllerName]:
        """The paper's two controllers and, at the full size, ours."""
        return ("spdl", *_RIVALS) if self.size == "full" else _RIVALS

    def cases(
        self,
        controllers: Sequence[ControllerName],
        points: Iterable[tuple[str, float | str, Demand]],
    ) -> list[Case]:
        return [
            Case(setting, level, name, replace(self.standard, controller=name, demand=demand))
            for setting, level, demand in points
            for name in controllers
        ]


def _base(grid: Grid) -> Study:
    both: Sequence[Arrivals] = ("uniform", "poisson")
    points = (
        (f"factor {_BASE_FACTOR:g}", arrivals, Demand(_BASE_FACTOR, arrivals))
        for arrivals in grid.pick(both, both, both[1:])
    )
    cases = grid.cases(("spdl", *_RIVALS), points)
    return Study("Base comparison", "Arrivals", ("blue-phase",), cases, time_space=True)


def _demand(grid: Grid) -> Study:
    factors = grid.pick([n / 2 for n in range(1, 10)], [1.0, _BASE_FACTOR, 4.5], [1.0, 2.25])
    points = (
        (arrivals, factor, Demand(factor, arrivals))
        for arrivals in grid.arrivals
        for factor in factors
    )
    return Study("Demand", "Demand factor", ("blue-phase",), grid.cases(grid.rivals, points))


def _cav_share(grid: Grid) -> Study:
    points = (
        (f"{arrivals}, factor {factor:g}", percent, Demand(factor, arrivals, percent / 100))
        for arrivals in grid.arrivals
        for factor in grid.pick(_FOUR_FACTORS, (_BASE_FACTOR,), (1.0,))
        for percent in grid.pick(_TENTHS, (10, 50, 90), (10, 50))
    )
    return Study("CAV share", "CAV share (%)", ("blue-phase",), grid.cases(grid.rivals, points))


def _left_share(grid: Grid) -> Study:
    points = (
        (f"poisson, factor {factor:g}", percent, Demand(factor, left_share=percent / 100))
        for factor in grid.pick((1.0, 2.0, 2.5, 3.5), (_BASE_FACTOR,), (1.0,))
        for percent in grid.pick(_TENTHS, (20, 50, 80), (20, 50))
    )
    cases = grid.cases(grid.rivals, points)
    return Study("Left-turn share", "Left-turn share (%)", ("blue-phase",), cases)


def _no_buffer(grid: Grid) -> Study:
    points = (
        (f"{arrivals}, {percent}% CAVs", factor, Demand(factor, arrivals, percent / 100))
        for arrivals in grid.arrivals
        for percent in grid.pick((20, 80), (20, 80), (20,))
        for factor in grid.pick(_FOUR_FACTORS, (_BASE_FACTOR,), (1.0,))
    )
    # `spdl-no-buffer` is `spdl` without the buffer, so only `spdl` shows what the buffer is worth.
    paper: Sequence[ControllerName] = ("spdl-paper",) if grid.size == "full" else ()
    cases = grid.cases(("spdl", *paper, "spdl-no-buffer", "blue-phase"), points)
    return Study("No buffer zone", "Demand factor", ("spdl", "blue-phase"), cases)


def _peers(grid: Grid) -> Study:
    demands = {f"factor {factor:g}": Demand(factor) for factor in (1.0, _BASE_FACTOR, 3.5)}
    demands["uneven"] = volumes.uneven(grid.site)
    demands["time-varying"] = volumes.time_varying(grid.site, grid.standard.duration_s)
    levels = grid.pick(list(demands), list(demands), [f"factor {_BASE_FACTOR:g}"])
    points = (("poisson", level, demands[level]) for level in levels)
    blue: Sequence[ControllerName] = ("blue-phase",) if grid.size == "full" else ()
    cases = grid.cases(("spdl", "spdl-paper", *blue, *CONVENTIONAL), points)
    return Study("Conventional control", "Demand", (BEST_CONVENTIONAL,), cases, time_space=True)


def _robustness(grid: Grid) -> Study:
    cases = [
        Case("poisson", _BASE_FACTOR, f"spdl, {name}", replace(grid.standard, imperfections=flaws))
        for name, flaws in _IMPERFECTIONS.items()
    ]
    if grid.size == "full":  # for scale, and without imperfections
        cases += grid.cases(_RIVALS, [("poisson", _BASE_FACTOR, grid.standard.demand)])
    return Study("Imperfections", "Demand factor", ("spdl, perfect",), cases)


STUDIES: dict[str, Callable[[Grid], Study]] = {
    "base": _base,
    "demand": _demand,
    "cav-share": _cav_share,
    "left-share": _left_share,
    "no-buffer": _no_buffer,
    "peers": _peers,
    "robustness": _robustness,
}
