"""What a run was asked to do."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

from brianmodels.adaptation import Adaptation
from brianmodels.model import Model
from protocols.mnist.data.population_code import PopulationCode
from protocols.mnist.data.sources import Reading
from protocols.mnist.network.components.plasticity import STDPRule
from protocols.mnist.network.recipes.convolutional import ConvolutionalRecipe
from protocols.mnist.network.recipes.recipe import Recipe


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    """All that decides a run's result. The number of threads does not.

    Attributes
    ----------
    image_shape : tuple of int
        That of what the network is shown, after any population `code`.
    has_spikes : bool
        Whether the data is spike trains.
    centred : bool
        Whether the images are figures in the middle of a blank frame, as MNIST's digits are.
    start_fingerprint : str
        The checksum of given first weights, or empty.
    earlier_images : int
        How many images the network had learned from when this run took it over.
    earlier_seed : int, optional
        The seed of the run that first made it, and so drew the values in which its parts differ.
    """

    recipe: Recipe | ConvolutionalRecipe
    images: int
    label_images: int
    test_images: int
    seed: int
    backend: str
    precision: str
    validation: bool
    data: str | None
    data_fingerprint: str
    image_shape: tuple[int, ...]
    reading: Reading = field(default_factory=Reading)
    code: PopulationCode | None = None
    has_spikes: bool = False
    centred: bool = True
    class_order: tuple[int | str, ...] | None = None
    control: bool = False
    start_fingerprint: str = ""
    earlier_images: int = 0
    earlier_seed: int | None = None

    @property
    def variation_seed(self) -> int:
        """The seed of the values in which neurons and synapses differ."""
        return self.seed if self.earlier_seed is None else self.earlier_seed

    @property
    def total_images(self) -> int:
        """How many images the network has learned from when this run ends."""
        return self.earlier_images + self.images

    def train_options(self) -> dict[str, Any]:
        """The arguments of `train`, besides the recipe, that repeat this run."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name in _TRAIN_OPTIONS}

    def deciding(self) -> dict[str, Any]:
        """What must be the same for a run to resume. A control can be added at any time."""
        return {name: value for name, value in vars(self).items() if name != "control"}


def as_in_version_1(settings: Settings) -> Settings:
    """Such a run had no head start, and took its pictures as they were."""
    recipe = settings.recipe
    if isinstance(recipe, Recipe) and recipe._has_head_start:
        recipe = recipe.replace(head_start=0)
    return replace(settings, recipe=recipe, reading=Reading(remove_background=False), centred=True)


_TRAIN_OPTIONS = {"images", "label_images", "test_images", "seed", "backend", "precision"}
_TRAIN_OPTIONS |= {"validation", "data", "class_order", "control"}
# The whole recipe is stored, strings and all, so a run outlives changes to the named ones.
STORED_CLASSES = (
    *(Settings, Recipe, ConvolutionalRecipe, Model, Adaptation, STDPRule),
    *(Reading, PopulationCode),
)
