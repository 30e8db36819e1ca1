from dataclasses import replace
from pathlib import Path

import pytest
from brian2 import mV

from allen_fits import load_fit, load_recording
from allen_fits.fitting.fit_files import FitFiles, run_all
from allen_fits.fitting.planning import planned_fits
from brianmodels import BrianModelsError, get_model
from brianmodels.base.progress import silent

STORED = Path(__file__).parents[2] / "brianmodels/jobs/stored"
SAVED = STORED / "v1_fits/fits/cell_lif.json"
LIF = get_model("lif")


def planned(**changes):
    return planned_fits(
        load_recording(STORED / "cell.npz"), [replace(LIF, **changes)], generations=2
    )


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"threshold": "v > v_th + 1*mV"}, "model.threshold is"),
        ({"reset": "v = v_reset - 1*mV"}, "model.reset is"),
        ({"update": "v += 0.01*mV"}, "model.update is"),
        ({"method": "rk2"}, "model.method is"),
        ({"refractory": "2*t_ref"}, "model.refractory is"),
        ({"initial": {"v": -60 * mV}}, "model.initial.v is"),
        ({"bounds": {**LIF.bounds, "v_th": (-60 * mV, 0 * mV)}}, "bounds.v_th is"),
        ({"parameters": {**LIF.parameters, "v_th": -41 * mV}}, "the start differs"),
    ],
)
def test_a_fit_is_not_resumed_with_another_model(changes, named, tmp_path):
    (copy := tmp_path / "fit.json").write_bytes(SAVED.read_bytes())
    with pytest.raises(BrianModelsError, match=named):
        run_all(planned(**changes), FitFiles([copy]), resume=True, progress=silent)


def test_a_fit_of_the_release_is_resumed_whatever_the_words_around_its_model():
    [fit] = planned(description="mine", equations=f"# a comment\n{LIF.equations}")
    assert fit.require_same_as(load_fit(SAVED), SAVED) is None
