"""The recogniser: a model and a grammar, ready to decode, adapt and align."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Literal

from adapt.profile import Profile
from asr.alignment.forced import align_utterance
from asr.data.corpus import Corpus
from asr.data.utterance import Utterance
from asr.model import Model
from asr.recognition import batches
from asr.recognition.adapting import make_profile
from asr.recognition.decoding import Decoder
from asr.recognition.enrolment import Adapter
from asr.recognition.live import Listener
from asr.recognition.speech import Audio, Speech, utterance_of, utterances_of
from asr.recognition.streaming.stream import Stream
from asr.recognition.transcript import Transcript
from asr.recognition.vocabulary import Vocabulary
from asr.workers import Progress, one_blas_thread, open_workers
from decoder.errors import GrammarError, OptionError
from decoder.language.grammar import Grammar
from decoder.language.lexicon import Lexicon
from decoder.language.text import AnyPath
from decoder.options import configure
from decoder.search.endpointing import EndpointOptions
from decoder.search.graph import SearchGraph


class Recognizer:
    """A speech recogniser: it decodes recordings and streams, adapts to voices, and aligns transcripts.

    `model` is a `Model`, a model's file, or "english". `grammar` is the file of what may be said; adapting
    with transcripts and aligning need none. A plain list of sentences stands for its word pairs, or with
    `exact` for just those sentences. `lexicon` adds words to the model's own, and `options` override the
    model's settings for the search, such as `beam` and `strictness`.

    Audio is a path or `(samples, rate)`. Any fault in the input raises `VoicefitError`. Threads may share a
    recogniser. Wherever a profile made for an earlier `english` is given, that model takes this one's place.
    """

    def __init__(
        self,
        model: Model | AnyPath,
        grammar: Grammar | AnyPath | None = None,
        *,
        lexicon: Lexicon | AnyPath | None = None,
        options: Mapping[str, object] | None = None,
        exact: bool = False,
    ) -> None:
        self.model = model if isinstance(model, Model) else Model.load(model)
        self._vocabulary = Vocabulary(self.model, lexicon)
        self._options = configure(self.model.search, options or {}, owner="The search")
        self._grammar = None if grammar is None else self._vocabulary.grammar(grammar, exact=exact)
        self._like = partial(Recognizer, grammar=grammar, lexicon=lexicon, options=options, exact=exact)
        self._earlier: dict[str, Recognizer] = {}

    def decode(
        self,
        audio: Audio | Utterance,
        *,
        profile: Profile | None = None,
        nbest: int = 0,
        confidence: bool = False,
    ) -> Transcript:
        """The words of one recording, and whether they are `accepted` as a sentence of the grammar.

        `profile` fits the model to the speaker. `nbest` asks for so many `alternatives`, and `confidence`
        for the probability of each word that it is right.
        """
        own = self._for(profile)
        with one_blas_thread():
            acoustic = batches.speaker_model(own.model, profile)
            return own._decoder.decode(utterance_of(audio), acoustic, nbest=nbest, confidence=confidence)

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
        profiles = profiles or {}
        decoders = {speaker: self._for(profiles.get(speaker))._decoder for speaker in corpus.by_speaker()}
        job = batches.Job(decoders, profiles, method, options, nbest, confidence)
        with open_workers(jobs, progress, cluster, files=(u.audio for u in corpus)) as workers:
            return job.run(corpus, adapt, workers)

    def listen(
        self,
        *,
        profile: Profile | None = None,
        method: str | None = None,
        options: Mapping[str, object] | None = None,
    ) -> Listener:
        """A `Listener`, which decodes one speaker's recordings in turn and learns the voice from each.

        It goes on from `profile` if there is one. `method` and its `options` say how it adapts.
        """
        own = self._for(profile)
        return Listener(own._decoder, Adapter.create(own.model, method, options, profile), profile)

    def stream(
        self,
        rate: int = 16_000,
        profile: Profile | None = None,
        adapt: bool = False,
        *,
        options: Mapping[str, object] | None = None,
    ) -> Stream:
        """A `Stream`, which takes live audio at `rate` Hz and gives a transcript when an utterance ends.

        A plain list of sentences means just those sentences here. With `adapt`, the stream learns the voice
        from what it accepts, going on from `profile`. `options` are those of end-pointing.
        """
        own = self._for(profile)
        decoder = own._exact_decoder
        endpointing = configure(EndpointOptions(), options or {}, owner="End-pointing")
        adapter = Adapter.create(own.model, None, None, profile) if adapt else None
        return Stream(decoder, rate, endpointing, profile, adapter)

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

        `method` and its `options` say how to adapt. With `unsupervised`, the words come from decoding, and
        only what is accepted is learned. Utterances that cannot be used are logged,
        and named in the profile's `left_out`.
        """
        own = self._for(update)
        with one_blas_thread():
            return make_profile(
                Adapter.create(own.model, method, options, update),
                own._vocabulary,
                utterances_of(speech),
                first_pass=own._decoder if unsupervised else None,
                update=update,
                competitors=lambda: own._competitors,
            )

    def align(
        self,
        audio: Audio | Utterance,
        text: str | None = None,
        *,
        profile: Profile | None = None,
        adapt: bool = True,
    ) -> Transcript:
        """Forced alignment: the times of a known transcript's words and phones.

        The result also has the `missing` text and the `extra` speech, where the two differ. Without a profile
        it first adapts to the recording, unless `adapt` is false. A transcript of other audio is an error.
        """
        utterance = utterance_of(audio)
        utterance = utterance if text is None else replace(utterance, text=text)
        own = self._for(profile)
        with one_blas_thread():
            return align_utterance(own.model, own._vocabulary, utterance, profile, adapt=adapt)

    def _for(self, profile: Profile | None) -> "Recognizer":
        """This recogniser, or one like it with the earlier model that the profile was made for."""
        model = self.model.for_profile(profile)
        if model is self.model:
            return self
        if model.fingerprint not in self._earlier:
            self._earlier[model.fingerprint] = self._like(model)
        return self._earlier[model.fingerprint]

    @cached_property
    def _decoder(self) -> Decoder:
        if self._grammar is None:
            raise GrammarError(
                "Decoding needs a grammar", "Give one, for example a file of the possible sentences."
            )
        return Decoder(self.model, self._vocabulary.lexicon, self._grammar, self._options)

    @cached_property
    def _exact_decoder(self) -> Decoder:
        grammar = self._decoder.grammar.exact()
        return self._decoder if grammar is self._grammar else replace(self._decoder, grammar=grammar)

    @cached_property
    def _competitors(self) -> SearchGraph:
        grammar = self._grammar or Grammar.loop(self.model.lexicon.entries)
        return Decoder(self.model, self._vocabulary.lexicon, grammar, self._options).graph
