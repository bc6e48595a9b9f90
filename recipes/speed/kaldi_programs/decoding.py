"""Test what `ladder` trained: `python -m recipes.speed.kaldi_programs.decoding FOLDER PRESET`.

It prints, as JSON, the words under each of several weights, and the size of the model.
"""

import json
import os
import sys
from itertools import product
from pathlib import Path

from recipes.speed.kaldi_programs.ladder import cepstra, shell

_LANGUAGE_WEIGHTS = {"rm": (3, 4, 5, 6, 7), "best": (10, 12, 14, 17, 20)}
_WORD_PENALTIES = (-1, -0.5, 0, 0.5, 1)
_SPEAKERS = "--spk2utt=ark:test.spk2utt"


def make_graph(width: int) -> None:
    """HCLG for phones in a window of this width, by the steps of Kaldi's `mkgraph.sh`."""
    optimise = "fstdeterminizestar --use-log=true"
    shell(
        "fstcompile G.txt | fstarcsort > G.fst",
        f"fsttablecompose L.fst G.fst | {optimise} | fstminimizeencoded | fstpushspecial"
        f" | fstcomposecontext --context-size={width} --central-position={width // 2}"
        " --read-disambig-syms=disambig --write-disambig-syms=marks ilabels | fstarcsort > CLG.fst",
        "make-h-transducer --disambig-syms-out=marks --transition-scale=1.0 ilabels tree model > H.fst",
        f"fsttablecompose H.fst CLG.fst | {optimise} | fstrmsymbols marks | fstrmepslocal"
        " | fstminimizeencoded | add-self-loops --self-loop-scale=0.1 --reorder=true model > HCLG.fst",
    )


def lattices(model: str, weight: float, beam: float, max_active: int) -> None:
    """Decode `feats` into `lattices`."""
    shell(
        f"gmm-latgen-faster --acoustic-scale={1 / weight} --beam={beam} --max-active={max_active}"
        " --lattice-beam=4 --determinize-lattice=false --allow-partial=true"
        f" {model} HCLG.fst ark:feats ark:lattices"
    )


def adapt(weight: float) -> None:
    """Move `feats` by an fMLLR transform for each speaker, which is estimated from `lattices`."""
    shell(
        f"lattice-to-post --acoustic-scale={1 / weight} ark:lattices ark:-"
        " | weight-silence-post 0.01 1 model ark:- ark:-"
        f" | gmm-est-fmllr {_SPEAKERS} model ark:feats ark:- ark:fmllr",
        "transform-feats --utt2spk=ark:test.utt2spk ark:fmllr ark:feats ark:moved",
        "mv moved feats",
    )


def best_words(weight: float, penalty: float) -> dict[str, str]:
    """Of each utterance, by its id."""
    words = dict(line.split()[::-1] for line in Path("words").read_text("utf-8").splitlines())
    found = shell(
        f"lattice-scale --inv-acoustic-scale={weight} ark:lattices ark:-"
        f" | lattice-add-penalty --word-ins-penalty={penalty} ark:- ark:- | lattice-best-path ark:- ark,t:-"
    )
    return {id: " ".join(map(words.__getitem__, rest)) for id, *rest in map(str.split, found.splitlines())}


def main(folder: str, preset: str) -> None:
    """`best` takes the two passes and the last rescoring of Kaldi's `decode_fmllr.sh`."""
    os.chdir(folder)
    weights = _LANGUAGE_WEIGHTS[preset]
    usual = weights[len(weights) // 2]
    cepstra("test", preset)
    make_graph(1 if preset == "rm" else 3)
    if preset == "rm":
        shell("cp test.cepstra feats")
        lattices("model", usual, 14, 7000)
    else:
        shell("splice-feats ark:test.cepstra ark:- | transform-feats projection ark:- ark:feats")
        lattices("unadapted", usual, 11, 2000)
        adapt(usual)
        lattices("model", usual, 16, 7000)
        adapt(usual)
        shell("gmm-rescore-lattice model ark:lattices ark:feats ark:rescored", "mv rescored lattices")
    sizes = {line.split()[-2]: int(line.split()[-1]) for line in shell("gmm-info model").splitlines()}
    found = [best_words(*each) for each in product(weights, _WORD_PENALTIES)]
    print(json.dumps({"size": [sizes["pdfs"], sizes["gaussians"]], "hypotheses": found}))


if __name__ == "__main__":
    main(*sys.argv[1:])
