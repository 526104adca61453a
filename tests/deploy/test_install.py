"""What can be tried of the installer without changing a machine. container.sh does the rest."""

import subprocess

import pytest

from tests.support import ROOT

DEPLOY = ROOT / "deploy"


def bash(*arguments, **options):
    return subprocess.run(["bash", *arguments], capture_output=True, text=True, **options)


@pytest.mark.parametrize(
    ("script", "arguments", "cause"),
    [
        ("install.sh", ["--sight"], "--sight: unknown option"),
        ("install.sh", ["no such.toml"], "no such.toml: no such file"),
        ("install.sh", ["a.toml", "b.toml"], "one site file at a time"),
        ("install.sh", ["--community-file"], "needs a file"),
        ("bundle.sh", [], "usage"),
        ("bundle.sh", ["missing/out.tar.gz"], "its folder does not exist"),
    ],
)
def test_bad_arguments_are_refused(tmp_path, script, arguments, cause):
    done = bash(DEPLOY / script, *arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert cause in done.stderr


def test_a_file_is_upgraded_until_the_operator_edits_it(tmp_path):
    ours, theirs = tmp_path / "shipped", tmp_path / "etc" / "my file"

    def place(text):
        ours.write_text(text)
        script = 'set -eu; . "$1/common.sh"; . "$1/neighbours.sh"; OPT=$2; place "$3" "$4"'
        done = bash("-c", script + '; echo "[$changed]"', "-", DEPLOY, tmp_path, ours, theirs)
        assert done.returncode == 0, done.stderr
        return done.stdout, theirs.read_text()

    assert place("one") == ("[yes]\n", "one")
    assert place("one") == ("[]\n", "one")
    assert place("two") == ("[yes]\n", "two")
    theirs.write_text("edited")
    assert place("two") == ("[]\n", "edited")
    said, kept = place("three")
    assert "kept your" in said
    assert kept == "edited"
    assert theirs.with_name("my file.new").read_text() == "three"
