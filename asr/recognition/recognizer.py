"""The recogniser: a model and a grammar, ready to decode, adapt and align."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Literal

from adapt.profile import Profile
from asr.data.corpus import Corpus
from asr.data.frames import duration, mismatch, read_cepstra, require_length
from asr.data.utterance import Utterance
from asr.model import Model
from asr.recognition import batches
from asr.recognition.decoding import Decoder, timed
from asr.recognition.enrolment import Adapter, Spoken, adapted, fits
from asr.recognition.live import Listener
from asr.recognition.speech import Audio, Speech, utterance_of, utterances_of
from asr.recognition.transcript import Transcript
from asr.recognition.unsupervised import overhear
from asr.recognition.vocabulary import Vocabulary
from asr.workers import Progress, one_blas_thread, open_workers
from decoder.errors import AudioError, DataError, GrammarError, LexiconError, OptionError
from decoder.language.grammar import Grammar
from decoder.language.lexicon import Lexicon
from decoder.language.text import AnyPath
from decoder.options import configure
from decoder.search.alignment import align
from decoder.search.graph import SearchGraph
from decoder.search.trellis import Trellis

logger = logging.getLogger(__name__)


class Recognizer:
    """`lexicon` adds to the model's own, and `options` override the model's settings for the search.

    Adapting with transcripts and aligning need no grammar.
    """

    def __init__(
        self,
        model: Model | AnyPath,
        grammar: Grammar | AnyPath | None = None,
        *,
        lexicon: Lexicon | AnyPath | None = None,
        options: Mapping[str, object] | None = None,
    ) -> None:
        self.model = model if isinstance(model, Model) else Model.load(model)
        self._vocabulary = Vocabulary(self.model, lexicon)
        self._options = configure(self.model.search, options or {}, owner="The search")
        self._grammar = None if grammar is None else self._vocabulary.grammar(grammar)

    @cached_property
    def _decoder(self) -> Decoder:
        if self._grammar is None:
            raise GrammarError(
                "Decoding needs a grammar", "Give one, for example a file of the possible sentences."
            )
        return Decoder(self.model, self._vocabulary.lexicon, self._grammar, self._options)

    def decode(
        self,
        audio: Audio | Utterance,
        *,
        profile: Profile | None = None,
        nbest: int = 0,
        confidence: bool = False,
    ) -> Transcript:
        """The words of one recording, with the `nbest` likeliest sentences and confidences if asked for."""
        with one_blas_thread():
            return self._decoder.decode(
                utterance_of(audio), adapted(self.model, profile), nbest=nbest, confidence=confidence
            )

    def decode_all(
        self,
        corpus: Corpus | AnyPath,
        *,
        profiles: Mapping[str, Profile] | None = None,
        adapt: Literal["none", "two-pass", "incremental"] = "none",
        method: str | None = None,
        options: Mapping[str, object] | None = None,
        nbest: int = 0,
        confidence: bool = False,
        jobs: int | None = None,
        cluster: str | None = None,
        progress: Progress | None = None,
    ) -> dict[str, Transcript]:
        """A transcript for each id. One that cannot be read is logged and gets an empty one with an `error`.

        `profiles` are by speaker. With `adapt`, each speaker's own speech is adapted to, by `method`.
        `cluster` is the address of a Dask scheduler, whose workers then take the place of `jobs`.
        """
        if adapt not in batches.MODES:
            raise OptionError(
                f"There is no way to adapt called {adapt!r}", f"Choose one of: {', '.join(batches.MODES)}."
            )
        if adapt == "none" and (method or options):
            raise OptionError(
                f"{method or next(iter(options or ()))} has no effect here",
                "Ask for two-pass or incremental adaptation, or leave it out.",
            )
        corpus = corpus if isinstance(corpus, Corpus) else Corpus.load(corpus)
        job = batches.Job(self._decoder, profiles or {}, method, options, nbest, confidence)
        with open_workers(jobs, progress, cluster, files=(u.audio for u in corpus)) as workers:
            return job.run(corpus, adapt, workers)

    def listen(
        self,
        *,
        profile: Profile | None = None,
        method: str | None = None,
        options: Mapping[str, object] | None = None,
    ) -> Listener:
        """Start following a speaker, or go on from their profile."""
        return Listener(self._decoder, Adapter.create(self.model, method, options, profile), profile)

    def adapt(
        self,
        speech: Speech,
        *,
        method: str | None = None,
        options: Mapping[str, object] | None = None,
        unsupervised: bool = False,
        update: Profile | None = None,
    ) -> Profile:
        """A profile from one speaker's `(audio, transcript)` pairs or corpus, added to `update` if given.

        Utterances that cannot be used are logged, and named in the profile's `left_out`.
        """
        adapter, usable, left_out = Adapter.create(self.model, method, options, update), list[Spoken](), []
        utterances = utterances_of(speech)
        with one_blas_thread():
            for utterance in utterances:
                try:
                    usable += (
                        overhear(utterance, self._decoder, adapted(self.model, update))
                        if unsupervised
                        else [self._checked(utterance)]
                    )
                except (AudioError, DataError, LexiconError) as error:
                    logger.warning("Leaving out %s. %s", utterance.id, error)
                    left_out.append(utterance.id)
            profile, _ = adapter.enrol(usable, earlier=update, competitors=lambda: self._competitors)
        if profile.is_empty:
            who = f" of {utterances[0].speaker}" if utterances else ""
            logger.warning(
                "There is too little usable speech%s for %s, so the profile changes nothing.",
                who,
                adapter.name,
            )
        return replace(profile, left_out=tuple(left_out))

    def align(
        self, audio: Audio | Utterance, text: str | None = None, *, profile: Profile | None = None
    ) -> Transcript:
        """The times of a known transcript's words and phones."""
        utterance = utterance_of(audio)
        spoken = self._spoken(utterance if text is None else replace(utterance, text=text))
        with one_blas_thread():
            alignment = align(
                adapted(self.model, profile), spoken.trellis, spoken.frames, beam=600.0, viterbi=True
            )
        words, phones = (
            tuple(timed(span, utterance.start, self.model) for span in spans)
            for spans in (alignment.words(), alignment.phones(self.model.acoustic.topology.phones))
        )
        return Transcript(words=words, phones=phones)

    def _spoken(self, utterance: Utterance) -> Spoken:
        if utterance.text is None:
            raise DataError(
                f"{utterance.id} has no transcript", "Give one; adapting can also be unsupervised."
            )
        words, unknown = self._vocabulary.spell(utterance.text)
        if unknown:
            raise LexiconError(
                f"the lexicon lacks {', '.join(dict.fromkeys(unknown))}",
                "Add to it with --lexicon.",
                *utterance.origin or (),
            )
        trellis = Trellis.build(self.model.acoustic.topology, self._vocabulary.lexicon, words)
        duration(utterance, self.model.features.rate)
        (cepstra,) = read_cepstra(utterance, self.model.features.rate)
        require_length(utterance, cepstra, trellis.shortest)
        return Spoken(self.model.features.features(cepstra), trellis)

    def _checked(self, utterance: Utterance) -> Spoken:
        spoken = self._spoken(utterance)
        if not fits(self.model, spoken):
            raise mismatch(utterance, "does not sound like its transcript")
        return spoken

    @cached_property
    def _competitors(self) -> SearchGraph:
        grammar = self._grammar or Grammar.loop(self.model.lexicon.entries)
        return Decoder(self.model, self._vocabulary.lexicon, grammar, self._options).graph
