"""A trained model: everything that adapting and decoding need."""

import hashlib
import logging
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from asr.storage import acoustic_arrays, archive
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.language.lexicon import Lexicon, packed, unpacked
from decoder.language.text import AnyPath
from decoder.options import configure
from decoder.search.options import SearchOptions
from frontend.audio import MAX_RATE, MIN_RATE
from frontend.features import FeatureSettings

if TYPE_CHECKING:
    from adapt.profile import Profile

logger = logging.getLogger(__name__)

BUNDLED = "english"
_EARLIER = {"706a019cce802779": "english-1"}
"""The earlier releases of the bundled model, by fingerprint. Users hold profiles for them."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Model:
    """A trained recogniser: its Gaussians, features and lexicon, and what it knows of how voices differ.

    Get one from `train` or `Model.load`, and give it to `Recognizer`. It never changes: adapting makes a
    `Profile`, which is kept apart.

    Attributes:
        preset: The kind of model: "best", "mono", "rm" or "semi".
        lexicon: The pronunciations that it was trained with.
        fingerprint: Sixteen hexadecimal digits, by which a profile names its model.
        credit: Whose data it was trained on, if its licence asks for that to be said.
    """

    acoustic: AcousticModel
    features: FeatureSettings
    lexicon: Lexicon
    search: SearchOptions
    preset: str
    method: str = "bayes"
    """The adaptation method to use when none is named."""
    speakers: tuple[str, ...] = ()
    """The training speakers that the speaker spaces were made from."""
    hours: float = 0.0
    left_out: tuple[str, ...] = ()
    """The ids of the training utterances that did not sound like their transcripts."""
    usual_ratios: tuple[float, float] = (0.0, 1e6)
    """The usual log-likelihood ratio a frame, of best states to aligned ones, for right and wrong words."""
    english: bool = False
    """Whether words outside the lexicon are looked up in CMUdict, or else guessed."""
    letters: bool = False
    """Whether its phones are letters, so that it spells the words outside its lexicon itself."""
    credit: str = ""

    def __repr__(self) -> str:
        return f"<Model {self.preset}: {self.acoustic.states} states, {len(self.acoustic.means)} Gaussians>"

    @cached_property
    def fingerprint(self) -> str:
        """Tells this model's profiles from another's."""

        def digest() -> list[Floats]:
            arrays = (self.acoustic.first, self.acoustic.means, self.acoustic.variances)
            content = b"".join(array.astype("<f4").tobytes() for array in arrays)
            return [np.frombuffer(hashlib.sha256(content).digest(), np.uint8)]

        return self.acoustic.derived.get("fingerprint", digest)[0].tobytes().hex()[:16]

    def for_profile(self, profile: "Profile | None") -> "Model":
        """The model to use with a profile: this one, or the earlier `english` that it was made for."""
        if profile is None or profile.model == self.fingerprint or profile.model not in _EARLIER:
            return self
        return _earlier(profile.model) if self.fingerprint == _bundled_fingerprint() else self

    def save(self, path: AnyPath) -> None:
        """Write the model to one file. An earlier file stays whole until the new one is complete.

        Args:
            path: The file to write.

        Raises:
            VoicefitError: The file cannot be written.
        """
        header, arrays = acoustic_arrays.to_arrays(self.acoustic)
        features = asdict(self.features)
        arrays |= {name: features.pop(name) for name in _FEATURE_ARRAYS}
        arrays["lexicon"] = np.frombuffer(self.lexicon.text().encode(), np.uint8)
        header |= {name: getattr(self, name) for name in _PLAIN}
        header |= {"features": features, "search": asdict(self.search), "misfits": self.usual_ratios}
        archive.write(path, "model", header, arrays)

    @classmethod
    def load(cls, path: AnyPath) -> "Model":
        """Read a model that this release or any earlier one saved.

        Args:
            path: Its file. `english` and `english-1` name the bundled models, unless there is such a file.

        Returns:
            The model.

        Raises:
            VoicefitError: The file is missing, damaged, not a model, or from a later release.
        """
        with archive.reading(locate(path), "model") as (header, arrays):
            header = {"letters": False, "left_out": [], **header}  # version 1 did not store these
            model = cls(
                acoustic=acoustic_arrays.from_arrays(header, arrays),
                features=_features(header["features"], arrays),
                lexicon=_lexicon(arrays, path),
                search=configure(
                    SearchOptions(), archive.typed(header["search"], {}), owner=f"The search in {path}"
                ),
                usual_ratios=archive.typed(header["misfits"], (0.0,)),
                **{name: archive.typed(header[name], example) for name, example in _PLAIN.items()},
            )
            if model.features.dim != model.acoustic.dim:
                raise ValueError("its features do not fit its Gaussians")
            right, wrong = model.usual_ratios
            if not right < wrong:
                raise ValueError("its log-likelihood ratios are out of order")
            return model


_FEATURE_ARRAYS = ("usual_mean", "projection")
_PLAIN = {
    "preset": "",
    "method": "",
    "speakers": ("",),
    "hours": 0.0,
    "left_out": ("",),
    "english": False,
    "letters": False,
    "credit": "",
}
"""The fields that go into the header as they are, each with an example of its kind."""


def _lexicon(arrays: archive.Arrays, path: AnyPath) -> Lexicon:
    def parse() -> list[Floats]:
        lines = enumerate(arrays["lexicon"].tobytes().decode().splitlines(), 1)
        return [np.frombuffer(packed(Lexicon.parse(lines, path)), np.uint8)]

    return unpacked(arrays.derived.get("lexicon", parse)[0].tobytes())


def _features(header: dict[str, Any], arrays: archive.Arrays) -> FeatureSettings:
    values: dict[str, Any] = {name: arrays.get(name) for name in _FEATURE_ARRAYS}
    values |= {name: archive.typed(value, getattr(FeatureSettings, name)) for name, value in header.items()}
    settings = FeatureSettings(**values)
    if not (
        MIN_RATE <= settings.rate <= MAX_RATE
        and 0 <= settings.deltas <= 2
        and 0 <= settings.splice <= 50
        and settings.usual_frames >= 0
    ):
        raise ValueError("its feature settings are out of range")
    return settings


def locate(path: AnyPath) -> Path:
    """The file that a model's name or path stands for."""
    if str(path) in (BUNDLED, *_EARLIER.values()) and not Path(path).is_file():
        return _bundled(str(path))
    return Path(path)


def _bundled(name: str) -> Path:
    return Path(__file__).parent / "english" / f"{name}.model"


@cache
def _bundled_fingerprint() -> str:
    return Model.load(_bundled(BUNDLED)).fingerprint


@cache
def _earlier(fingerprint: str) -> Model:
    logger.warning(
        "The profile was made for %s, so that model is used. Enrolling again with %s would do better.",
        _EARLIER[fingerprint],
        BUNDLED,
    )
    return Model.load(_bundled(_EARLIER[fingerprint]))
