"""PocketSphinx as a timed peer.

python -m recipes.speed.sphinx GRAMMAR DICTIONARY WAVS OUT EXPONENT EFFORT LANGUAGE_WEIGHT
"""

import sys
import wave
from pathlib import Path
from typing import Any

from pocketsphinx import Decoder

EFFORTS: dict[str, dict[str, Any]] = {
    "one quick pass": {"fwdflat": False, "bestpath": False, "maxhmmpf": 3000, "topn": 2},
    "three passes": {},
    "finite-state": {"bestpath": False},  # which would take ten times as long, for no fewer errors
}


def main(grammar: str, dictionary: str, wavs: str, out: str, exponent: str, effort: str, weight: str) -> None:
    """The beam is 10 to the minus `exponent`. The other beams follow it, so that 48 gives the defaults."""
    shares = {"beam": 1, "pbeam": 1, "wbeam": 0.586, "lpbeam": 0.833, "lponlybeam": 0.586}
    beams = {name: 10 ** (-share * float(exponent)) for name, share in shares.items()}
    language = {"fsg": grammar, "lm": None} if grammar.endswith(".fsg") else {"lm": grammar}
    decoder = Decoder(
        **language, dict=dictionary, lw=float(weight), loglevel="FATAL", **beams, **EFFORTS[effort]
    )
    lines = []
    for wav in sorted(Path(wavs).glob("*.wav")):
        with wave.open(str(wav)) as file:
            decoder.start_utt()
            decoder.process_raw(file.readframes(file.getnframes()), full_utt=True)
            decoder.end_utt()
        lines.append(f"{wav.stem} {best.hypstr if (best := decoder.hyp()) else ''}")
    Path(out).write_text("\n".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
