from pathlib import Path

import pytest


@pytest.mark.slow
def test_without_a_compiler_a_small_demo_runs(cli, monkeypatch):
    monkeypatch.setenv("CXX", "absent++")
    sizes = {"neurons": 9, "images": 1, "label_images": 1, "test_images": 1}
    monkeypatch.setattr("figures.demo.WITHOUT_COMPILER", sizes)
    Path("brianmodels-demo").mkdir()
    outcome = cli("demo")
    assert outcome.err.count("No working C++ compiler") == 1
    assert "Saved brianmodels-demo-2/receptive_fields.png" in outcome.out
    assert "exists" in cli("demo", "--out", "brianmodels-demo-2").err


@pytest.mark.slow
def test_demo(cli):
    result = cli("demo", "--out", "here", "--json").json
    assert result["networks"].keys() == {"threshold", "sensory"}
    for metrics in result["networks"].values():
        assert metrics["accuracy"] > max(0.8, metrics["untrained_accuracy"])
        assert 5 < metrics["test_spikes_per_image"] < 40
    assert [Path(name).read_bytes()[:4] for name in result["pictures"]] == [b"\x89PNG"] * 2
