"""Train a model: check the data, lay it out in shards, and run the stages."""

import hashlib
import logging
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from asr.data.corpus import Corpus
from asr.data.frames import warn_of_missing_band
from asr.data.lexicons import spelling_named, training_lexicon
from asr.data.transcripts import describe_unknown, tokenize_transcripts
from asr.data.utterance import Utterance
from asr.model import Model
from asr.training import mixtures
from asr.training.data.augmentation import Augmentation, read_noises
from asr.training.data.scratch import scratch_folder
from asr.training.data.shards import Batch, Shard, prepare
from asr.training.presets import Preset, preset_named
from asr.training.stages.ladder import ladder
from asr.training.trainer import Trainer
from asr.workers import Progress, Workers, one_blas_thread, open_workers
from decoder.acoustic.topology import Topology
from decoder.errors import DataError, ModelError
from decoder.language.lexicon import Lexicon
from decoder.language.text import AnyPath
from decoder.language.written.tokens import Token
from frontend.audio import UnreadableAudio, probe
from frontend.mfcc import FRAMES_PER_SECOND

logger = logging.getLogger(__name__)


def train(
    corpus: Corpus | AnyPath,
    *,
    lexicon: Lexicon | AnyPath,
    preset: str = "best",
    options: Mapping[str, object] | None = None,
    noise: AnyPath | None = None,
    work: AnyPath | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> Model:
    """Train a speaker-independent model. Utterances that cannot be used are logged and left out.

    Args:
        corpus: The speech and its transcripts, or a path that `Corpus.load` reads.
        lexicon: The pronunciations, or their file. It may also be "english", for CMUdict and guesses, or
            "letters", which spells words by their letters. The model then spells new words in the same way.
        preset: The kind of model: "best", "mono", "rm" or "semi".
        options: Settings of training by name, as for `--set`. Those of the search become the model's own.
        noise: A folder of recordings, which are mixed into copies of the speech.
        work: A folder that keeps each finished stage. A call with the same inputs goes on from there.
        jobs: How many cores to use. By default all.
        cluster: The address of a Dask scheduler, whose workers must see the audio and `work`.
        progress: Called with the name of a step, how much of it is done, and how much there is.

    Returns:
        The model, which is not yet saved.

    Raises:
        VoicefitError: The corpus or the lexicon cannot be read, none of the speech can be used, or the preset
            or an option is unknown or out of range.
    """
    import scipy.linalg  # noqa: F401  (so that its BLAS is among those held to one thread)

    chosen = preset_named(preset, options or {})
    corpus = corpus if isinstance(corpus, Corpus) else Corpus.load(corpus)
    spelling, lexicon = spelling_named(lexicon), training_lexicon(lexicon, corpus)
    words = _transcripts(corpus, lexicon)
    with open_workers(jobs, progress, cluster, files=(u.audio for u in corpus)) as workers:
        seconds, rates = _survey([corpus[id] for id in words], workers)
    features = replace(chosen.features, rate=chosen.training.rate or min(rates.most_common(1)[0][0], 16_000))
    for rate in +rates:
        warn_of_missing_band(rate, features.rate)
    dim = features.dim
    augmentation = Augmentation(chosen.training, read_noises(noise, features.rate) if noise else ())
    acoustic = mixtures.flat(
        Topology.monophones(lexicon.phones, short_pause=chosen.short_pause), np.zeros(dim), np.ones(dim)
    )
    model = Model(
        acoustic=acoustic,
        features=features,
        lexicon=lexicon,
        search=chosen.search,
        preset=preset,
        method=chosen.method,
        english=spelling == "english",
        letters=spelling == "letters",
    )

    with (
        scratch_folder(work) as folder,
        open_workers(jobs, progress, cluster, files=[folder]) as workers,
        one_blas_thread(),
    ):
        batches = _batches(corpus.subset(words), words, seconds, folder, chosen.triphones)
        trainer = Trainer(_shards(batches, model, augmentation, workers), chosen.training, workers)
        total, weight = workers.add(Shard.speech_total, trainer.real, features)
        features = replace(features, usual_mean=total / weight if features.mean_normalise else None)
        hours, lexicon = trainer.frames / FRAMES_PER_SECOND / 3600, _commonest_first(lexicon, trainer.real)
        model = replace(model, features=features, hours=hours, lexicon=lexicon)
        key = _digest(trainer.real, model, chosen)
        for number, (trainer.stage, stage) in enumerate(ladder(chosen).items(), start=1):
            kept = Path(work, f"stage{number}-{key}.model") if work else None
            if kept and (finished := _finished(kept)):
                logger.info("Stage %s was finished before.", trainer.stage)
                model = replace(finished, search=chosen.search)
                continue
            trainer.left_out = frozenset(model.left_out)
            model = stage(trainer, model)
            if kept:
                model.save(kept)
    return model


def _transcripts(corpus: Corpus, lexicon: Lexicon) -> dict[str, list[Token]]:
    words, unknown = tokenize_transcripts(corpus, lexicon)
    if not any(token.readings for tokens in words.values() for token in tokens):
        cause = describe_unknown(unknown) if unknown else "No utterance has a transcript"
        raise DataError(f"There is nothing to train on. {cause}", "Check the transcripts and the lexicon.")
    if unknown:
        logger.warning("%s", describe_unknown(unknown))
    if skipped := len(corpus) - len(words):
        logger.warning(
            "Skipping %d of %d utterances, for an unknown word or no transcript.", skipped, len(corpus)
        )
    return words


def _commonest_first(lexicon: Lexicon, shards: Sequence[Shard]) -> Lexicon:
    """The order decides between homophones that a grammar rates alike."""
    uses = Counter(word for shard in shards for words in shard.transcripts for word in words)
    return Lexicon(dict(sorted(lexicon.entries.items(), key=lambda entry: -uses[entry[0]])))


def _survey(utterances: Sequence[Utterance], workers: Workers) -> tuple[dict[str, float], Counter[int]]:
    """The length of each utterance, and the seconds at each rate. Unreadable ones are reported later."""
    seconds, rates = {}, Counter[int]()
    for utterance, (length, rate) in zip(
        utterances, workers.map(_header, utterances, step="checking the audio"), strict=True
    ):
        seconds[utterance.id] = length
        rates[rate] += math.ceil(length)
    return seconds, rates


def _header(utterance: Utterance) -> tuple[float, int]:
    with suppress(UnreadableAudio):
        found = probe(utterance.audio)
        return (utterance.end or found.seconds) - utterance.start, found.rate
    return 0.0, 16_000


def _batches(
    corpus: Corpus,
    words: Mapping[str, list[Token]],
    seconds: Mapping[str, float],
    folder: Path,
    triphones: bool,
) -> list[Batch]:
    """Whole speakers where they fit. The cuts depend on the data alone, never on the number of workers."""
    capacity, groups, filled = float(np.clip(sum(seconds.values()) / 16, 120, 900)), [list[Utterance]()], 0.0
    for speaker in corpus.by_speaker().values():
        for number, utterance in enumerate(speaker):
            if filled > (2 * 900 if number else capacity):
                groups, filled = [*groups, []], 0.0
            groups[-1].append(utterance)
            filled += seconds[utterance.id]
    return [
        Batch(folder / str(number), group, {u.id: words[u.id] for u in group}, triphones)
        for number, group in enumerate(groups)
    ]


def _shards(batches: list[Batch], model: Model, augmentation: Augmentation, workers: Workers) -> list[Shard]:
    shards, skipped = [], 0
    shared = (model.acoustic.topology, model.lexicon, model.features, augmentation)
    for made, problems in workers.map(prepare, batches, *shared, step="reading the audio"):
        shards += made
        skipped += len(problems)
        for problem in problems:
            logger.warning("%s", problem)
    if not shards:
        raise DataError("None of the utterances can be used", "Mend the problems above.")
    if skipped:
        logger.warning("Skipping %d of the utterances for the problems above.", skipped)
    return shards


def _digest(shards: Sequence[Shard], model: Model, preset: Preset) -> str:
    """Changes with anything that would change the stages."""
    digest = hashlib.sha256(
        ascii((version("voicefit"), model.preset, preset.training, model.lexicon.text())).encode()
    )
    for shard in shards:
        digest.update(
            ascii((shard.speakers, shard.transcripts, shard.ids)).encode()
            + shard.file("cepstra").read_bytes()
        )
    return digest.hexdigest()[:16]


def _finished(path: Path) -> Model | None:
    try:
        return Model.load(path)
    except ModelError:
        return None
