import json
import sys

import pytest

from spdl_edge.cli import main
from tests.support import SITES, need_sumo, shared_data


@pytest.fixture
def simulate(monkeypatch, capsys):
    def run(*options):
        command = ["simulate", "--site", SITES / "speedway-mountain.toml", *options]
        monkeypatch.setattr(sys, "argv", ["spdl-edge", *map(str, command)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize("ending", [("--to", "15:33"), ("--duration", "210")])
def test_a_real_utdf_count_drives_a_simulation(simulate, ending):
    need_sumo()
    code, out, err = simulate(
        *("--counts", shared_data("field/counts/utdf-15min.csv"), "--from", "15:30", *ending),
        *("--controller", "fixed", "--lanes", "mixed", "--arrivals", "uniform"),
        *("--warm-up", "30", "--json"),
    )
    assert code == 0, err
    assert "intersection 452, 2024-05-13, 15:30-15:33, 15-minute intervals" in err
    assert "No data, so not simulated: northbound right" in err
    # The file has 506 vehicles in that quarter of an hour.
    assert json.loads(out)["vehicles"] == pytest.approx(506 / 5, abs=4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--from", "7:00"], "are for --counts"),
        (["--counts", "FILE", "--volumes", "FILE"], "use one"),
        (["--counts", "FILE", "--to", "8:00", "--duration", "300"], "give one"),
        (["--counts", "FILE", "--duration", "60"], "must be over 120 s"),
        (["--counts", "FILE", "--to", "1:00", "--out", "FILE"], "would overwrite"),
        (["--counts", "FILE"], "choose a shorter window"),
    ],
)
def test_options_that_do_not_fit_are_refused(simulate, tmp_path, options, message):
    path = tmp_path / "day.csv"
    path.write_text("hour,NBT\n" + "".join(f"{hour},10\n" for hour in range(24)))
    code, _, err = simulate(*(path if option == "FILE" else option for option in options))
    assert code == 2 and message in err
