"""Profile files, and folders with one for each speaker."""

import logging
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from adapt.evidence import Evidence
from adapt.profile import Profile
from asr.model import Model
from asr.storage import archive
from asr.storage.atomic import file_name
from decoder.acoustic.statistics import Statistics
from decoder.errors import ModelError
from decoder.language.text import AnyPath

logger = logging.getLogger(__name__)

_ARRAYS = {"means": "means", "variances": "variances", "weights": "weights", "feature_map": "fmllr"}
"""The field of a profile that each stored array holds."""
_PLAIN = {
    "method": "",
    "options": {},
    "model": "",
    "frames": 0,
    "gain": 0.0,
    "left_out": ("",),
    "slowness": 0.0,
}
"""The fields of the header, each with an example of its kind."""


def save_profile(profile: Profile, path: AnyPath) -> None:
    """Write a profile to a file, whole or not at all.

    Args:
        profile: What `Recognizer.adapt` gave.
        path: The file. Its folder is made if need be.

    Raises:
        VoicefitError: The file cannot be written.
    """
    arrays = {
        key: archive.narrowed(array)
        for key, name in _ARRAYS.items()
        if (array := getattr(profile, name)) is not None
    }
    arrays |= {f"extras/{name}": array for name, array in profile.extras.items()}
    if evidence := profile.evidence:
        arrays |= {f"statistics/{name}": array for name, array in vars(evidence.statistics).items()}
        arrays |= {} if evidence.scatter is None else {"scatter": evidence.scatter}
        arrays |= {f"totals/{name}": array for name, array in evidence.totals.items()}
    archive.write(path, "profile", {name: getattr(profile, name) for name in _PLAIN}, arrays)


def load_profile(path: AnyPath) -> Profile:
    """Read a profile from a file.

    Args:
        path: A file that `save_profile` or `voicefit adapt` wrote.

    Returns:
        The profile, which only the model that it was made for accepts.

    Raises:
        VoicefitError: The file is missing, damaged, or not a profile.
    """
    with archive.reading(path, "profile") as (header, arrays):
        header, evidence = {"slowness": 1.0, **header}, None  # version 1 did not store it
        if "statistics/counts" in arrays:
            statistics = Statistics(*(arrays[f"statistics/{field.name}"] for field in fields(Statistics)))
            evidence = Evidence(statistics, arrays.get("scatter"), totals=archive.within(arrays, "totals/"))
        changed: dict[str, Any] = {
            name: arrays[key].astype(float) for key, name in _ARRAYS.items() if key in arrays
        }
        if any((changed[name] <= 0).any() for name in ("variances", "weights") if name in changed) or (
            evidence and (evidence.counts < 0).any()
        ):
            raise ValueError("it has a negative variance, weight or count")
        return Profile(
            **{name: archive.typed(header[name], example) for name, example in _PLAIN.items()},
            **changed,
            extras=archive.within(arrays, "extras/"),
            evidence=evidence,
        )


def profile_path(folder: AnyPath, speaker: str) -> Path:
    """Where a speaker's profile lies in a folder of them."""
    return Path(folder, file_name(speaker, ".profile"))


def load_for(model: Model, path: AnyPath) -> Profile:
    """The profile, if it was made for this model, or for an earlier release of it."""
    profile = load_profile(path)
    profile.require_model(model.for_profile(profile).fingerprint, path)
    return profile


def profiles_for(model: Model, place: Path | None, speakers: Sequence[str]) -> dict[str, Profile]:
    """The speakers' profiles in a folder. A single file serves them all."""
    if place is None:
        return {}
    if not place.is_dir():
        return dict.fromkeys(speakers, load_for(model, place))
    paths = {speaker: path for speaker in speakers if (path := profile_path(place, speaker)).is_file()}
    if not paths:
        cause = f"there is no profile here for any of the speakers, such as {speakers[0]}"
        raise ModelError(cause, "Give one profile's file to use it for all of them.", place)
    if missing := [speaker for speaker in speakers if speaker not in paths]:
        logger.warning("%s has no profile for %s, who get the unadapted model.", place, ", ".join(missing))
    return {speaker: load_for(model, path) for speaker, path in paths.items()}
