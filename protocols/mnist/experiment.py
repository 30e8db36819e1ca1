"""What is done with a run's data and start, besides learning: labelling, testing, the control."""

from dataclasses import replace
from typing import Any

import numpy as np

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.progress import Progress
from brianmodels.storage.run_folder import METRICS, RunFolder
from protocols.mnist.data.datasets import Dataset
from protocols.mnist.engines.interface import Learner
from protocols.mnist.network.readout import NONE, assign_labels
from protocols.mnist.network.recipes.convolutional import ConvolutionalRecipe
from protocols.mnist.network.recipes.parts import GIVEN
from protocols.mnist.network.settings import Settings
from protocols.mnist.run import Run, run_of
from protocols.mnist.stages import cautions
from protocols.mnist.stages.files import weight_rows
from protocols.mnist.stages.learning import make_learner, state_of
from protocols.mnist.stages.responses import make_responder
from protocols.mnist.stages.schedule import initial_weights
from protocols.mnist.stages.scoring import answers_to, fit_readout, scores_of
from protocols.mnist.stages.state import NetworkState, drawn_values
from protocols.mnist.stages.stimuli import Stimuli, as_stimuli, warn_of_unused_spikes


class Experiment:
    """One run's settings, its data as the network sees it, and its start."""

    def __init__(
        self,
        settings: Settings,
        dataset: Dataset,
        given: NetworkState | None,
        threads: int,
        progress: Progress,
    ) -> None:
        self._settings, self._threads, self._progress = settings, threads, progress
        self._given, self._drawn = given, drawn_values(settings)
        settings.recipe.check_inputs(weight_rows(settings))
        if given:
            settings.recipe.check_weights(given.weights, weight_rows(settings))
        elif settings.recipe.start == GIVEN and not settings.start_fingerprint:
            raise BrianModelsError("This recipe starts from given weights. Pass them as `start=`.")
        self.train: Stimuli = as_stimuli(dataset.train, settings)
        self._test = as_stimuli(dataset.test[: settings.test_images], settings)
        self._classes = np.unique(self.train.labels)
        for stimuli in (self.train, self._test):
            cautions.warn_of_light_background(stimuli, settings, None)
        warn_of_unused_spikes(self.train, settings)

    def new_learner(self) -> Learner:
        """The network as it starts."""
        settings, given = self._settings, self._given
        if given is None:
            weights = initial_weights(settings.recipe, self.train.pixels, settings.seed)
            given = NetworkState(weights, {}, {})
        return make_learner(settings, given._replace(drawn=self._drawn), self._threads)

    def run_after(self, learner: Learner, seconds: float) -> Run:
        """Label and test a network that has learned for so long."""
        settings, state = self._settings, state_of(learner, self._settings, self._drawn)
        fitted, scores = self._label_and_test(state, learner, self._progress)
        _, showings, spikes = (learner.totals / max(settings.images, 1)).tolist()
        has_labels = not isinstance(settings.recipe, ConvolutionalRecipe)
        metrics = {
            "train_images": settings.images,
            "train_seconds": seconds,
            "train_spikes_per_image": spikes,
            "train_showings_per_image": showings,
            "unlabelled_neurons": int(np.sum(assign_labels(fitted) == NONE)) if has_labels else 0,
        }
        metrics |= scores | (self._control(learner) if settings.control else {})
        cautions.warn_after_training(settings, state, fitted, metrics)
        return run_of(settings, state, self._classes, fitted, metrics)

    def with_control(self, finished: Run, folder: RunFolder) -> Run:
        """A finished run, to whose metrics the control is added if it is newly asked for."""
        if not self._settings.control or "untrained_accuracy" in finished.metrics:
            return finished
        if self._settings.start_fingerprint and self._given is None:
            raise BrianModelsError("The control needs this run's first weights. Pass `start=`.")
        metrics = {**finished.metrics, **self._control(None)}
        folder.write_json(METRICS, metrics)
        return replace(finished, metrics=metrics)

    def _control(self, learner: Learner | None) -> dict[str, float]:
        def progress(stage: str, done: int, total: int) -> None:
            self._progress(f"{stage} (untrained)", done, total)

        untrained = state_of(self.new_learner(), self._settings, self._drawn)
        return {
            "untrained_accuracy": self._label_and_test(untrained, learner, progress)[1]["accuracy"]
        }

    def _label_and_test(
        self, state: NetworkState, learner: Learner | None, progress: Progress
    ) -> tuple[np.ndarray, dict[str, Any]]:
        settings, classes = self._settings, self._classes
        responder = make_responder(settings, state, settings.backend, self._threads, learner)
        fitted = fit_readout(responder, settings, self.train, classes, progress)
        answers = answers_to(responder, settings, fitted, self._test, progress)
        return fitted, scores_of(answers, settings, self._test.labels, classes)
