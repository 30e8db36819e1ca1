import json
import os
import subprocess
import sys
from importlib.metadata import entry_points

import pytest

from brianmodels import model_names
from brianmodels.cli.help_page import JOBS


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from brianmodels.cli.main import build_app; build_app(); print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "protocols.mnist.commands" in loaded
    assert not loaded & {"brian2", "numpy", "matplotlib", "sympy", "requests"}


def test_a_warning_is_one_plain_line(monkeypatch):
    monkeypatch.setenv("CXX", "absent++")
    command = [sys.executable, "-m", "brianmodels", "step", "lif", "--dt", "1ms"]
    [line] = subprocess.run(command, capture_output=True, text=True).stderr.splitlines()
    assert line.startswith("Warning: No working C++ compiler")


def test_a_character_that_the_code_page_lacks_is_escaped(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    saved = run_in(tmp_path, "save", "lif", "--out", "µΩ.toml", encoding="cp1252")
    assert (saved.returncode, saved.stderr) == (0, "")
    assert "µ\\u03a9.toml" in saved.stdout


def test_models(cli):
    assert [entry["name"] for entry in cli("models", "--json").json["models"]] == model_names()
    assert "dtheta/dt = -theta / tau_theta : volt" in cli("models", "alif").out


def test_step_takes_typed_quantities(cli):
    flags = ["--amplitude", "0.4 nA", "--onset", "10ms", "--duration", "30*ms", "--dt", "100µs"]
    times = cli("step", "lif", *flags, "--set", "t_ref=5ms", "--json").json["spike_times_ms"]
    assert times == [16.9, 28.8]  # 10 ms × ln 2 to the threshold


def test_step_draws_but_does_not_overwrite_unasked(cli, tmp_path):
    assert cli("step", "alif", "--plot", "new/step.png").status == 0
    picture = (tmp_path / "new/step.png").read_bytes()
    assert picture.startswith(b"\x89PNG")
    assert "--overwrite" in cli("step", "lif", "--plot", "new/step.png").err
    assert (tmp_path / "new/step.png").read_bytes() == picture
    assert cli("step", "lif", "--plot", "new/step.png", "--overwrite").status == 0
    assert (tmp_path / "new/step.png").read_bytes() != picture


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("step alf", "Did you mean 'alif'"),
        ("step lif --amplitude 500", "needs a unit such as pA"),
        ("step lif --amplitude 5mV", "needs a unit such as pA"),
        ("step lif --set tau_m", "NAME=VALUE"),
        ("step lif --set tau_m=0ms", "at least"),
        ("step lif --preset fast", "preset of lif"),
        ("step lif --duration 1e9s", "limit"),
        ("step lif --dt 1e-320s", "limit"),
        ("step lif --duration 1us", "shorter than dt"),
        ("step lif --plot a.txt", ".png"),
        ("mnist train --data nowhere --out r", "no data at nowhere"),
        ("mnist train --data sample --out r --neurons 0", "neurons must be"),
        ("mnist train --data sample --out r --images -1", "images must be"),
        ("mnist train --data sample --out r --threads 0", "threads must be"),
        (
            "mnist train --data sample --out r --recipe best",
            "diehl2015, jeon2022, querlioz2013, tuned",
        ),
        ("mnist train --data sample --out r --set rest=0.3ms", "whole number of steps"),
        ("mnist train --out r", "--data sample"),
        ("mnist test r", "no run folder"),
    ],
)
def test_a_mistake_gives_one_message_and_leaves_nothing(cli, tmp_path, arguments, cause):
    outcome = cli(*arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.splitlines()[-1].startswith("Error: ")
    assert cause in outcome.err
    assert not list(tmp_path.iterdir())


def test_every_command_has_one_job():
    registered = [entry.name for entry in entry_points(group="brianmodels.commands")]
    assert sorted(" ".join(JOBS.values()).split()) == sorted(registered)


def test_a_tilde_is_the_home_folder_in_flags_and_arguments(cli, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    assert cli("step", "lif", "--duration", "20ms", "--csv=~/x.csv").status == 0
    assert cli("waveform", "lif", "~/x.csv", "--csv", "~/y.csv").status == 0
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["home", "x.csv", "y.csv"]


def test_a_result_never_replaces_its_input(cli, tmp_path):
    (tmp_path / "cell.csv").write_text("mine")
    assert "is an input too" in cli("features", "cell.csv", "--csv", "cell.csv", "--overwrite").err
    assert (tmp_path / "cell.csv").read_text() == "mine"


def run_in(folder, *arguments, **options):
    command = [sys.executable, "-m", "brianmodels", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, **options)


@pytest.fixture
def crowded(tmp_path):
    """A folder whose files have our packages' names, and must not be run."""
    (tmp_path / "figures").mkdir()
    for name in ("protocols.py", "allen_fits.py", "figures/__init__.py"):
        (tmp_path / name).write_text("raise SystemExit('the wrong file ran')")
    return tmp_path


def test_files_in_the_working_folder_hide_nothing(crowded):
    outcome = run_in(crowded, "--help")
    assert (outcome.returncode, outcome.stderr) == (0, "")
    assert "rheobase" in outcome.stdout


@pytest.mark.slow
def test_nor_do_they_hide_anything_from_workers(crowded):
    sizes = "--neurons 10 --images 50 --label-images 50 --test-images 20 --seeds 1"
    outcome = run_in(crowded, "mnist", "sweep", "--data", "sample", *sizes.split(), "--json")
    assert outcome.returncode == 0, outcome.stderr
    assert json.loads(outcome.stdout)


def test_a_file_that_does_hide_a_package_is_named(crowded):
    path = os.pathsep.join([str(crowded), os.environ.get("PYTHONPATH", "")])
    outcome = run_in(crowded, "--help", env=os.environ | {"PYTHONPATH": path})
    [line] = outcome.stderr.splitlines()
    assert outcome.returncode == 2
    assert line.startswith(f"Error: {crowded / 'protocols.py'} hides")
