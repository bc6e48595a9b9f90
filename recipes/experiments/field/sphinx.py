"""PocketSphinx with its own US English model, given the same audio, grammar and pronunciations as ours."""

import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from recipes.speed.language import word_pairs_as_arpa, word_pairs_as_fsg
from voicefit import Lexicon, Utterance
from voicefit.toolkit.errors import OptionError
from voicefit.toolkit.files import read_audio
from voicefit.toolkit.language import load_grammar

RATE = 16_000
_BEAM_SHARES = {"beam": 1, "pbeam": 1, "wbeam": 0.586, "lpbeam": 0.833, "lponlybeam": 0.586}
_PASS_WEIGHTS = {"lw": 1, "fwdflatlw": 8.5 / 6.5, "bestpathlw": 9.5 / 6.5}


@dataclass(frozen=True, kw_only=True)
class SphinxSettings:
    """What is tuned. The defaults are PocketSphinx's own."""

    search: Literal["fsg", "bigram"] = "fsg"
    """The grammar exactly, as a finite-state grammar; or as a bigram, for the three-pass search."""
    backoff: float = 0.03
    """What a bigram pays for a pair outside the grammar. Without it, a lost word ends that search."""
    beam: int = 48
    """The beam is 10 to the minus this. The other beams follow it, in their default proportions."""
    language_weight: float = 6.5
    """The weights of the bigram's later passes follow it."""
    insertion_penalty: float = 0.65
    silence_probability: float = 0.005
    filler_probability: float = 1e-8
    remove_noise: bool = True
    cmn: Literal["batch", "live"] = "batch"


def require_sphinx() -> Any:
    """The `pocketsphinx` module."""
    try:
        import pocketsphinx
    except ImportError as error:
        remedy = "Install it with `pip install pocketsphinx`. The extra `bench` has it too."
        raise OptionError("Comparing with PocketSphinx needs the pocketsphinx package", remedy) from error
    return pocketsphinx


class Sphinx:
    """A decoder that hears each utterance alone."""

    def __init__(self, grammar: Path, lexicon: Path, settings: SphinxSettings) -> None:
        pocketsphinx, language = require_sphinx(), load_grammar(grammar)
        entries = Lexicon.load(lexicon).entries
        # The model's feat.params overrides the decoder's arguments, so the front end is set in a copy of it.
        front_end = Path(pocketsphinx.get_model_path("en-us/en-us/feat.params")).read_text(encoding="utf-8")
        front_end = front_end.replace("-cmn batch", f"-cmn {settings.cmn}")
        files = {
            "featparams": front_end if settings.remove_noise else front_end.replace("noise yes", "noise no"),
            "dict": "".join(
                f"{word}{f'({number + 1})' if number else ''} {' '.join(variant.phones).upper()}\n"
                for word in language.words
                for number, variant in enumerate(entries[word])
            ),
        }
        if settings.search == "fsg":
            files["fsg"] = word_pairs_as_fsg(language)
        else:
            files["lm"] = word_pairs_as_arpa(language, settings.backoff)
        arguments: dict[str, object] = {
            "lm": None,
            "loglevel": "FATAL",
            "bestpath": settings.search == "bigram",  # ten times as slow on an FSG, for no fewer errors
            "wip": settings.insertion_penalty,
            "silprob": settings.silence_probability,
            "fillprob": settings.filler_probability,
            **{name: 10 ** (-share * settings.beam) for name, share in _BEAM_SHARES.items()},
            **{name: share * settings.language_weight for name, share in _PASS_WEIGHTS.items()},
        }
        with tempfile.TemporaryDirectory() as folder:
            for name, text in files.items():
                Path(folder, name).write_text(text, encoding="utf-8")
                arguments[name] = str(Path(folder, name))
            self._decoder = pocketsphinx.Decoder(**arguments)
        self._first_mean = self._decoder.get_cmn()

    def decode(self, utterance: Utterance) -> str:
        """The best sentence. If no path reaches the end of the grammar, the best part of one, as we give."""
        samples = np.clip(np.rint(read_audio(utterance.audio, rate=RATE) * 2**15), -(2**15), 2**15 - 1)
        if self._decoder.config["remove_noise"]:
            with warnings.catch_warnings(category=DeprecationWarning, action="ignore"):
                self._decoder.start_stream()  # forgets the last utterance's noise
        self._decoder.set_cmn(self._first_mean)
        self._decoder.start_utt()
        self._decoder.process_raw(samples.astype("<i2").tobytes(), full_utt=True)
        partial = self._decoder.hyp()
        self._decoder.end_utt()
        best = self._decoder.hyp() or partial
        return str(best.hypstr) if best else ""
