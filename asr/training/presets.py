"""The kinds of model that can be trained, and their options."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Annotated

from decoder.errors import OptionError
from decoder.options import Between, Count, Share, configure, field_name
from decoder.search.options import SearchOptions
from frontend.features import FeatureSettings


@dataclass(frozen=True, kw_only=True)
class TrainingOptions:
    """What `--set` can change in training."""

    rate: Annotated[int, Between(4000, 96_000)] | None = None
    """The model's sample rate. By default that of most of the audio, but at most 16,000."""
    gaussians: Count | None = None
    """Gaussians a state; for triphones their average number, which by default follows the amount of speech;
    for the semi preset the size of the codebook."""
    states: Count | None = None
    """Tied triphone states. By default their number follows the amount of speech."""
    passes: Count = 4
    """Re-estimations after each growth of the mixtures."""
    warp: Annotated[float, Between(0, 0.3)] = 0.0
    """Triphones and bayes also learn from two copies of the speech, with a vocal tract this much longer and
    shorter."""
    rooms: Share = 0.0
    """The share of the copies of the speech that are put into a simulated room."""
    telephone: Share = 0.0
    """The share of the copies that go through the telephone band."""
    tempo: Annotated[float, Between(0, 0.5)] = 0.0
    """The copies are up to this much slower or faster."""
    speaker_clusters: Annotated[int, Between(0, 16)] | None = None
    """For triphones, how many kinds of speech get Gaussians of their own. By default one for every two hours
    of speech, and at most six. With 0 there is no MMI either."""
    mmi: int = 0
    """Iterations of discriminative training (boosted MMI), for triphones."""
    variance_floor: Annotated[float, Between(1e-4, 1)] = 0.01
    """No variance falls below this share of the variance of all frames."""
    variance_prior: float = 0.0
    """How many frames a state's overall variance is worth in that of each of its Gaussians."""
    pronunciation_weight: Share = 1.0
    """How far pronunciations are weighted by how often the training speakers used them."""
    mean_normalise: bool | None = None
    """Remove each utterance's cepstral mean (CMN). By default the preset decides."""

    @property
    def warps(self) -> tuple[float, ...]:
        """The vocal-tract warp of the original and of each warped copy."""
        return (1.0, 1 - self.warp, 1 + self.warp) if self.warp else (1.0,)


@dataclass(frozen=True, kw_only=True)
class Preset:
    """A kind of model: its features, how it is trained, and how it is decoded and adapted."""

    features: FeatureSettings
    training: TrainingOptions
    search: SearchOptions
    short_pause: bool = True
    triphones: bool = False
    codebook: bool = False
    method: str = "bayes"


PRESETS = {
    "rm": Preset(
        features=FeatureSettings(),
        training=TrainingOptions(gaussians=10, warp=0.08, pronunciation_weight=0.0),
        search=SearchOptions(beam=65.0, language_weight=4.5, word_penalty=-3.0),
    ),
    "mono": Preset(
        features=FeatureSettings(mean_normalise=True, usual_frames=500.0, deltas=2),
        training=TrainingOptions(gaussians=32, passes=6, warp=0.08, variance_prior=50.0),
        search=SearchOptions(beam=200.0, language_weight=11.0),
    ),
    "best": Preset(
        features=FeatureSettings(causal=True, mean_normalise=True, usual_frames=60.0, deltas=2),
        training=TrainingOptions(passes=3, warp=0.08, variance_prior=20.0, mmi=2),
        search=SearchOptions(beam=220.0, language_weight=14.0),
        short_pause=False,
        triphones=True,
    ),
    "semi": Preset(
        features=FeatureSettings(cepstra=12, deltas=1),
        training=TrainingOptions(passes=3, variance_prior=10.0),
        search=SearchOptions(beam=70.0, language_weight=4.5, word_penalty=-4.0),
        codebook=True,
        method="codebook",
    ),
}


def preset_named(name: str, options: Mapping[str, object]) -> Preset:
    """A preset with these options changed. Those of the search become the model's defaults."""
    if name not in PRESETS:
        raise OptionError(f"There is no preset {name!r}", f"Choose one of: {', '.join(PRESETS)}.")
    preset = PRESETS[name]
    search, training = split_search_options(options)
    chosen = configure(preset.training, training, owner="Training")
    if chosen.mean_normalise is not None:
        preset = replace(preset, features=replace(preset.features, mean_normalise=chosen.mean_normalise))
    return replace(
        preset,
        training=chosen,
        search=configure(preset.search, search, owner="The search"),
    )


def split_search_options(options: Mapping[str, object]) -> tuple[dict[str, object], dict[str, object]]:
    """Those that belong to the search, and the rest."""
    names = {field.name for field in fields(SearchOptions)}
    search = {key: value for key, value in options.items() if field_name(SearchOptions, key) in names}
    return search, {key: value for key, value in options.items() if key not in search}
