"""The one way in to the solvers."""

from spdl_edge.model.dp import solve_dp
from spdl_edge.model.exact import solve_exact
from spdl_edge.model.problem import Plan, Problem
from spdl_edge.site import Site
from spdl_edge.site.rings import with_crossings
from spdl_edge.site.schema import Solver

_SOLVERS = {"exact": solve_exact, "dp": solve_dp}


def solve(site: Site, problem: Problem, solver: Solver | None = None) -> Plan:
    """The next cycle, by the site's solver unless another is named. Deterministic."""
    return _SOLVERS[solver or site.optimizer.solver](with_crossings(site, problem.walks), problem)
