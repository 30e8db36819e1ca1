import re
import shutil

import pytest

pytest.importorskip("nbclient")

from nbclient.exceptions import CellExecutionError

from brianmodels import BrianModelsError
from manual.notebooks import as_notebook, notebook_text, pictures_named, with_printed
from manual.tutorials import FOLDER, TUTORIALS, run_tutorial

# What each tutorial's prose says, in the names that its code leaves behind.
CLAIMS = {
    "adaptation": """
assert curve.onset_rate[-1] > 3 * curve.steady_rate[-1]
assert recovery.onset_rate_ratio[0] < 0.5 < 0.9 < recovery.onset_rate_ratio[-2]
flat, rising = gains.results.values()
assert max(flat.gain) < 1.02 * min(flat.gain)
assert all(np.diff(rising.gain) > 0) and min(rising.phase_degrees) > 0
""",
    "fitting": """
control, adapting = (fit.test.explained_variance_ratio for fit in fits.values())
assert adapting > control + 0.05
assert any("cannot pin down" in warning for warning in fit.warnings)
truth, good, plain = (response.features for response in steps.results.values())
assert abs(good.steady_rate / truth.steady_rate - 1) < 0.35 and plain.count > 2 * truth.count
""",
    "mnist": """
assert without.accuracy < 0.15 and without.metrics["unlabelled_neurons"] > 95
assert all(run.accuracy > run.metrics["untrained_accuracy"] + 0.4 for run in runs.values())
loud, *quiet = (run.metrics["test_spikes_per_image"] for run in runs.values())
assert max(quiet) < 0.75 * loud
assert abs(sensory.accuracy - quiet_threshold.accuracy) < 0.05
""",
    "your-network": """
from brian2 import get_device
assert same and len(plain_times) > 10_000 and "Fused" in type(get_device()).__name__
assert np.mean(rate.rate[:] == 0 * Hz) > 0.5
""",
    "pytorch": """
assert accuracy(network) > 95 and accuracy(networks["without adaptation"]) < 60
assert spikes[:, 200:400].sum() == 0
driven_by_0, answers = during_cue[0] > during_cue[1], spikes[:, 400:].sum(1)
assert answers[0, driven_by_0].sum() < answers[1, driven_by_0].sum()
assert answers[1, ~driven_by_0].sum() < answers[0, ~driven_by_0].sum()
assert abs(in_pytorch - in_brian).max() < 0.01
""",
    "fpga": """
assert coarse.least_bits < fidelity.least_bits == 12
assert response.features.count == 4 and all((response.traces["theta"] / mV)[-3000:] > 25)
""",
}
PAGE = """# Title

Run it as [a notebook](title.ipynb).

```python
print(6 * 7)
```

```output
old
```

Prose.

```python
import matplotlib.pyplot as plt
plt.plot([1, 2])
plt.show()
```

![A line](pictures/line.png)
"""


def without_figures(markdown):
    """Timings, fits and training differ a little from one processor to another."""
    return re.sub(r"-?(\d[\d,.]*(e[+-]\d+)?|inf\b)", "#", markdown).split()


@pytest.mark.slow
@pytest.mark.parametrize("name", TUTORIALS)
def test_a_tutorial_runs_and_shows_what_its_page_says(name):
    if name == "pytorch":
        pytest.importorskip("torch")
    if name == "fpga" and not all(map(shutil.which, ["iverilog", "yosys"])):
        pytest.skip("it needs iverilog and yosys")
    page = TUTORIALS[name].read_text("utf-8")
    fresh = run_tutorial(page, then=CLAIMS[name]).markdown
    assert without_figures(fresh) == without_figures(page), "run `make tutorials`"
    if name == "adaptation":  # in which nothing is left to chance
        assert fresh == page, "run `make tutorials`"


@pytest.mark.parametrize("name", TUTORIALS)
def test_a_notebook_is_current(name):
    page = TUTORIALS[name]
    stored = page.with_suffix(".ipynb").read_text("utf-8")
    assert stored == notebook_text(page.read_text("utf-8")), "run `make tutorials`"


def test_every_stored_picture_is_drawn_by_a_tutorial():
    pages = [page.read_text("utf-8") for page in TUTORIALS.values()]
    drawn = [FOLDER / name for page in pages for step in pictures_named(page) for name in step]
    assert sorted(drawn) == sorted(FOLDER.glob("pictures/*"))


def test_a_notebook_has_the_prose_and_the_code_alone():
    assert [(cell.cell_type, cell.source) for cell in as_notebook(PAGE).cells] == [
        ("markdown", "# Title"),
        ("code", "print(6 * 7)"),
        ("markdown", "Prose."),
        ("code", "import matplotlib.pyplot as plt\nplt.plot([1, 2])\nplt.show()"),
    ]


def test_output_is_added_and_taken_away():
    moved = with_printed(PAGE, ["", "new\n"])
    assert "old" not in moved
    assert "plt.show()\n```\n\n```output\nnew\n```\n\n![A line]" in moved
    assert with_printed(moved, ["old", ""]) == PAGE


@pytest.mark.slow
def test_a_run_gives_the_output_and_the_pictures():
    outcome = run_tutorial(PAGE)
    assert outcome.markdown == PAGE.replace("old", "42")
    assert outcome.pictures["pictures/line.png"].startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_false_claim_and_a_picture_that_nothing_draws_are_noticed():
    with pytest.raises(CellExecutionError):
        run_tutorial("```python\nx = 1\n```\n", then="assert x == 2")
    with pytest.raises(BrianModelsError, match="which draws 0"):
        run_tutorial("```python\nx = 1\n```\n\n![A line](line.png)\n")
