import sys

import pytest

from spdl_edge.cli import main
from tests.support import SITES


@pytest.fixture
def check(monkeypatch, capsys):
    def run(path):
        monkeypatch.setattr(sys, "argv", ["spdl-edge", "check", "--site", str(path)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


def edited(tmp_path, old, new):
    text = (SITES / "paper.toml").read_text()
    assert old in text
    path = tmp_path / "site.toml"
    path.write_text(text.replace(old, new))
    return path


@pytest.mark.parametrize("path", sorted(SITES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_shipped_site_is_valid(check, path):
    code, out, _ = check(path)
    assert code == 0
    assert "is valid" in out


def test_shows_the_diagram_the_limits_and_the_recommended_passing_zone(check):
    _, out, err = check(SITES / "paper.toml")
    rings = [line.split("|", 1)[1] for line in out.splitlines() if line.startswith("  ring")]
    assert [ring.translate(str.maketrans("", "", "=~.")) for ring in rings] == ["12|34|", "56|78|"]
    assert "Barrier 1: 38-58 s" in out
    assert "Passing zone: 500 m (recommended: 502 m)" in out
    assert err == ""


def test_a_misspelt_key_is_named(check, tmp_path):
    code, out, err = check(edited(tmp_path, "yellow_s", "yelow_s"))
    assert (code, out) == (2, "")
    assert "signal.yelow_s: unknown key; did you mean yellow_s?" in err


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("passing_m = 500", "passing_m = 60", "zones.passing_m: a leader needs 98 m"),
        ("step_s = 1", "step_s = 0.1", "optimizer.step_s: 40,401 pairs"),
    ],
)
def test_a_doubtful_setting_is_a_warning(check, tmp_path, old, new, warning):
    code, _, err = check(edited(tmp_path, old, new))
    assert code == 0
    assert f"warning: {warning}" in err
