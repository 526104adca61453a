"""Modules that import the SUMO scene are skipped where SUMO does not load."""

import pytest

from tests.support import need_sumo

IN_SUMO = {
    "blue_phase",
    "closed_loop",
    "conventional",
    "measure",
    "network",
    "study",
    "own_lanes",
    "cabinet",
    "phasing",
}


class ModuleInSumo(pytest.Module):
    def collect(self):
        need_sumo()
        return super().collect()


def pytest_pycollect_makemodule(module_path, parent):
    if module_path.stem.removeprefix("test_") in IN_SUMO:
        return ModuleInSumo.from_parent(parent, path=module_path)
    return None
