"""The one way in to the solvers."""

from spdl_edge.model.dp import solve_dp
from spdl_edge.model.exact import solve_exact
from spdl_edge.model.problem import Plan, Problem
from spdl_edge.model.rolling.problem import RollingProblem
from spdl_edge.model.rolling.search import solve_rolling
from spdl_edge.site import Site
from spdl_edge.site.rings import with_crossings
from spdl_edge.site.schema import Solver

_SOLVERS = {"exact": solve_exact, "dp": solve_dp}


def solve(site: Site, problem: Problem | RollingProblem, solver: Solver | None = None) -> Plan:
    """A rolling plan, or a cycle by the site's solver unless another is named. Deterministic."""
    if isinstance(problem, RollingProblem):
        return solve_rolling(site, problem)
    return _SOLVERS[solver or site.optimizer.solver](with_crossings(site, problem.walks), problem)
