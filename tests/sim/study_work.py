"""Work for the study's processes that goes wrong on purpose. They import it by name."""

import os

from spdl_edge.sim.scenario import Result, Run


def troubled(job):
    scenario = job.scenario
    if scenario.imperfections.loss:
        raise ValueError("no luck")
    if scenario.imperfections.ignoring and scenario.seed == 1:
        os._exit(3)
    fields = dict.fromkeys(Result.__struct_fields__, 1)
    return Run(Result(**fields | {"controller": "spdl", "layout": "buffered"}), [], [])
