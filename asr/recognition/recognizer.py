"""The recogniser: a model and a grammar, ready to decode, adapt and align."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Literal

from adapt.profile import Profile
from asr.alignment.forced import align_utterance
from asr.data.corpus import Corpus
from asr.data.utterance import Utterance
from asr.model import Model
from asr.recognition import batches
from asr.recognition.adapting import make_profile
from asr.recognition.decoding import Decoder
from asr.recognition.enrolment import Adapter, adapted
from asr.recognition.live import Listener
from asr.recognition.speech import Audio, Speech, utterance_of, utterances_of
from asr.recognition.transcript import Transcript
from asr.recognition.vocabulary import Vocabulary
from asr.workers import Progress, one_blas_thread, open_workers
from decoder.errors import GrammarError, OptionError
from decoder.language.grammar import Grammar
from decoder.language.lexicon import Lexicon
from decoder.language.text import AnyPath
from decoder.options import configure
from decoder.search.graph import SearchGraph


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
        with one_blas_thread():
            return make_profile(
                Adapter.create(self.model, method, options, update),
                self._vocabulary,
                utterances_of(speech),
                first_pass=self._decoder if unsupervised else None,
                update=update,
                competitors=lambda: self._competitors,
            )

    def align(
        self, audio: Audio | Utterance, text: str | None = None, *, profile: Profile | None = None
    ) -> Transcript:
        """The times of a known transcript's words and phones."""
        utterance = utterance_of(audio)
        utterance = utterance if text is None else replace(utterance, text=text)
        with one_blas_thread():
            return align_utterance(self.model, self._vocabulary, utterance, profile)

    @cached_property
    def _competitors(self) -> SearchGraph:
        grammar = self._grammar or Grammar.loop(self.model.lexicon.entries)
        return Decoder(self.model, self._vocabulary.lexicon, grammar, self._options).graph
