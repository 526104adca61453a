"""Everything here needs SUMO."""

import json

import pytest

from tests.sim.conftest import ModuleInSumo


def pytest_pycollect_makemodule(module_path, parent):
    return ModuleInSumo.from_parent(parent, path=module_path)


@pytest.fixture
def simulate(cli):
    def run(config, *options):
        code, out, err = cli("simulate", "--sumo", config, "--json", *options)
        assert code == 0, err
        return json.loads(out) | {"wall_s": None}

    return run
