"""Train with Kaldi's programs.

    python -m recipes.speed.kaldi_programs.ladder FOLDER PRESET STATES GAUSSIANS

The stages are Kaldi's usual ones, with the iterations, beams and schedules that are the defaults of its
`train_mono.sh`, `train_deltas.sh`, `train_lda_mllt.sh` and `train_sat.sh`. Those scripts compute the features
and unzip the graphs again in every pass. Here both are kept ready on disk, which favours Kaldi.

The files in the folder are the state: `model`, `tree`, `graphs`, `ali`, and the features in use, `feats`.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Container

_SCALES = "--transition-scale=1.0 --acoustic-scale=0.1 --self-loop-scale=0.1"
_MONOPHONE_ALIGNMENTS = (*range(1, 11), 12, 14, 16, 18, 20, 23, 26, 29, 32, 35, 38)
_TRANSFORM_UPDATES = (2, 4, 6, 12)
_SPEECH_POSTERIORS = "ali-to-post ark:ali ark:- | weight-silence-post 0.0 1 model ark:- ark:-"


def shell(*commands: str) -> str:
    """Run pipelines of Kaldi's programs in turn, and give what they print. Their log goes into `log`."""
    script = f"set -o pipefail; {{ {' && '.join(commands)}; }} 2> log || {{ tail log >&2; exit 1; }}"
    return subprocess.run(["bash", "-c", script], stdout=subprocess.PIPE, text=True, check=True).stdout


def cepstra(data: str, preset: str) -> None:
    """Write `DATA.cepstra`. `rm` has only its log energy normalised, and `best` each speaker's mean."""
    energy = str(preset == "rm").lower()
    shell(f"compute-mfcc-feats --use-energy={energy} scp:{data}.scp ark,scp:raw,raw.scp")
    if preset == "rm":
        gather, apply = "", "--skip-dims=" + ":".join(map(str, range(1, 13)))
    else:
        gather, apply = f"--spk2utt=ark:{data}.spk2utt", f"--utt2spk=ark:{data}.utt2spk"
    shell(
        f"compute-cmvn-stats {gather} scp:raw.scp ark:cmvn",
        f"apply-cmvn {apply} ark:cmvn ark:raw ark:{data}.cepstra",
    )


def monophones(gaussians: int) -> None:
    """From a flat start to so many Gaussians in all."""
    dim = int(shell("feat-to-dim ark:feats -"))
    sample = "ark:subset-feats --n=10 ark:feats ark:- |"
    shell(f"gmm-init-mono --shared-phones=sets '--train-feats={sample}' topo {dim} model tree")
    _compile_graphs()
    shell(
        "align-equal-compiled ark:graphs ark:feats ark:ali",
        "gmm-acc-stats-ali model ark:feats ark:ali acc",
        "gmm-est --min-gaussian-occupancy=3 --power=0.25 model acc model",
    )
    _iterate(gaussians, iterations=40, growing=30, aligning=_MONOPHONE_ALIGNMENTS)


def triphones(states: int, gaussians: int, update_transform: Callable[[], None] | None = None) -> None:
    """New trees from the alignment so far, and their mixtures."""
    shell(
        "mv model before",
        "acc-tree-stats --ci-phones=1 before ark:feats ark:ali treeacc",
        "cluster-phones treeacc sets questions",
        "cat places >> questions",
        "compile-questions topo questions compiled",
        f"build-tree --max-leaves={states} --thresh=0 --cluster-thresh=-1 treeacc roots compiled topo tree",
        "gmm-init-model tree treeacc topo model",
        "convert-ali before model tree ark:ali ark:converted",
        "mv converted ali",
    )
    _compile_graphs()
    _iterate(gaussians, iterations=35, growing=25, aligning=(10, 20, 30), update_transform=update_transform)


def projected_triphones(states: int, gaussians: int) -> None:
    """LDA of nine frames, with MLLT on top. It leaves the product of the two in `projection`."""

    def mllt() -> None:
        shell(
            f"{_SPEECH_POSTERIORS} | gmm-acc-mllt --rand-prune=4.0 model ark:feats ark:- acc",
            "est-mllt mllt acc",
            "gmm-transform-means mllt model model",
            "compose-transforms mllt projection projection",
            "transform-feats projection ark:spliced ark:feats",
        )

    shell(
        "splice-feats ark:train.cepstra ark:spliced",
        f"{_SPEECH_POSTERIORS} | acc-lda --rand-prune=4.0 model ark:spliced ark:- acc",
        "est-lda --dim=40 projection acc",
        "transform-feats projection ark:spliced ark:feats",
    )
    triphones(states, gaussians, mllt)


def speaker_adaptive(states: int, gaussians: int) -> None:
    """SAT. It also leaves `unadapted`, the same Gaussians fitted to the plain features, for a first pass."""

    def fmllr() -> None:  # each transform goes on top of those before it
        shell(
            f"{_SPEECH_POSTERIORS}"
            " | gmm-est-fmllr --spk2utt=ark:train.spk2utt model ark:feats ark:- ark:fmllr",
            "transform-feats --utt2spk=ark:train.utt2spk ark:fmllr ark:feats ark:moved",
            "mv moved feats",
        )

    shell("cp feats plain")
    fmllr()
    triphones(states, gaussians, fmllr)
    shell(
        "ali-to-post ark:ali ark:- | gmm-acc-stats-twofeats model ark:feats ark:plain ark:- acc",
        "gmm-est --power=0.2 --remove-low-count-gaussians=false model acc unadapted",
    )


def _compile_graphs() -> None:
    shell("compile-train-graphs --read-disambig-syms=disambig tree model L.fst ark:train.text ark:graphs")


def _align() -> None:
    shell(f"gmm-align-compiled {_SCALES} --beam=10 --retry-beam=40 model ark:graphs ark:feats ark:ali")


def _iterate(
    gaussians: int,
    *,
    iterations: int,
    growing: int,
    aligning: Container[int],
    update_transform: Callable[[], None] | None = None,
) -> None:
    """Viterbi training. The Gaussians grow evenly over the first iterations."""
    first = int(shell("gmm-info model | grep gaussians").split()[-1])
    for iteration in range(1, iterations):
        if iteration in aligning:
            _align()
        if update_transform and iteration in _TRANSFORM_UPDATES:
            update_transform()
        size = first + (gaussians - first) * min(iteration, growing) // growing
        shell(
            "gmm-acc-stats-ali model ark:feats ark:ali acc",
            f"gmm-est --mix-up={size} --power=0.25 model acc model",
        )


def main(folder: str, preset: str, states: int, gaussians: int) -> None:
    """Climb the preset's ladder, to a model of this size. The earlier stages have the sizes of ours."""
    os.chdir(folder)
    shell("fstcompile L.txt | fstarcsort --sort_type=olabel > L.fst")
    cepstra("train", preset)
    if preset == "rm":
        shell("cp train.cepstra feats")
        monophones(gaussians)
        return
    shell("add-deltas ark:train.cepstra ark:feats")
    monophones(1000)
    _align()
    triphones(states, 4 * states)
    _align()
    projected_triphones(states, gaussians)
    _align()
    speaker_adaptive(states, gaussians)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], *map(int, sys.argv[3:]))
