"""The recogniser: a model and a grammar, ready to decode, adapt and align."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Literal

from adapt.profile import Profile
from asr.data.corpus import Corpus
from asr.data.utterance import Utterance
from asr.model import Model
from asr.recognition import batches
from asr.recognition.decoding import Decoder
from asr.recognition.enrolment import Adapter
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
from decoder.search.graph import SearchGraph, is_large_model

if TYPE_CHECKING:  # streaming, adapting and aligning are imported when used, so decoding starts sooner
    from asr.recognition.streaming.stream import Stream


class Recognizer:
    """A speech recogniser: it decodes recordings and streams, adapts to voices, and aligns transcripts.

        recognizer = Recognizer("english", grammar="lights.jsgf")
        profile = recognizer.adapt([("hello.wav", "hello, this is my voice")])
        print(recognizer.decode("command.wav", profile=profile).text)

    Audio is a path or `(samples, rate)`. Threads may share a recogniser. Wherever a profile made for an
    earlier `english` is given, that model takes this one's place.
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
        """Load a model, and join it to a grammar.

        Args:
            model: A `Model`, a model's file, or "english".
            grammar: The file of what may be said: sentences, JSGF, an ARPA model or another format. Adapting
                with transcripts and aligning need none.
            lexicon: Pronunciations to add to the model's own, as a `Lexicon` or its file.
            options: Settings of the search that override the model's, such as `beam` and `strictness`.
            exact: Whether a plain list of sentences means just those sentences, and not their word pairs.

        Raises:
            VoicefitError: A file is missing or malformed, or an option is unknown or out of range.
        """
        self.model = model if isinstance(model, Model) else Model.load(model)
        self._vocabulary = Vocabulary(self.model, lexicon)
        self._options = configure(self.model.search, options or {}, owner="The search")
        self._grammar = None if grammar is None else self._vocabulary.grammar(grammar, exact=exact)
        if self._grammar and is_large_model(self._grammar):
            self._options = configure(self.model.search.for_large_model(), options or {}, owner="The search")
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
        """Recognise the words of one recording.

        Args:
            audio: A path, `(samples, rate)`, or an `Utterance` of a corpus.
            profile: Fits the model to the speaker.
            nbest: How many `alternatives` to list.
            confidence: Whether to give each word the probability that it is right.

        Returns:
            The words with their times, and whether they are `accepted` as a sentence of the grammar.

        Raises:
            VoicefitError: There is no grammar, the audio cannot be read, or the profile is another model's.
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
        """Recognise every utterance of a corpus, on all cores.

        Args:
            corpus: A `Corpus`, or a data folder.
            profiles: By speaker. A speaker without one gets the unadapted model.
            adapt: How to adapt to each speaker's own speech, without transcripts: "two-pass" decodes all of
                it twice, and "incremental" learns from each utterance for the next.
            method: The method for that. By default the model's own.
            options: That method's options.
            nbest: How many `alternatives` to list for each utterance.
            confidence: Whether to give each word the probability that it is right.
            jobs: How many threads to use. By default one for each core.
            cluster: The address of a Dask scheduler, whose workers then take the place of `jobs`.
            progress: Called with the name of a step, how much of it is done, and its size.

        Returns:
            A transcript for each id. One that cannot be read is logged, and has an `error` and no words.

        Raises:
            VoicefitError: There is no grammar, the folder is malformed, or the options do not go together.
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
        """Begin to decode one speaker's recordings in turn, learning the voice from each.

        Args:
            profile: What is known of the speaker already.
            method: How to adapt. By default the profile's method, or else the model's.
            options: That method's options.

        Returns:
            A `Listener`, whose `decode` takes each recording.

        Raises:
            VoicefitError: There is no grammar, or the profile, the method and the model do not go together.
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
    ) -> "Stream":
        """Begin to recognise live audio. A plain list of sentences means just those sentences here.

        Args:
            rate: The audio's sample rate, in Hz.
            profile: Fits the model to the speaker.
            adapt: Whether to learn the voice from what is accepted, going on from `profile`.
            options: Those of end-pointing, such as `end_pause`.

        Returns:
            A `Stream`, whose `feed` takes samples and gives a transcript whenever an utterance ends.

        Raises:
            VoicefitError: There is no grammar, an option is wrong, or the profile is another model's.
        """
        from asr.recognition.streaming.stream import Stream
        from decoder.search.endpointing import EndpointOptions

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
        """Fit the model to one speaker.

        Args:
            speech: The speaker's `(audio, transcript)` pairs, or a corpus of them.
            method: How to adapt. By default the model's own method.
            options: That method's options.
            unsupervised: Whether the words come from decoding. Only what is accepted is learned then.
            update: An earlier profile to add this speech to.

        Returns:
            The profile. Utterances that cannot be used are logged, and named in its `left_out`.

        Raises:
            VoicefitError: The method or an option is unknown, or does not suit the model or `update`.
        """
        from asr.recognition.adapting import make_profile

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
        """Forced alignment: find the times of a known transcript's words and phones.

        Args:
            audio: A path, `(samples, rate)`, or an `Utterance` of a corpus.
            text: What was said. An `Utterance` may bring its own.
            profile: Fits the model to the speaker.
            adapt: Whether to adapt to the voice and channel as it goes, on top of any profile.

        Returns:
            The timed words, with the `missing` text and the `extra` speech where the two differ.

        Raises:
            VoicefitError: The audio cannot be read, or the transcript is of other audio.
        """
        from asr.alignment.forced import align_utterance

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
        tree = self._vocabulary.trees.get(self._grammar)
        return Decoder(self.model, self._vocabulary.lexicon, self._grammar, self._options, tree)

    @cached_property
    def _exact_decoder(self) -> Decoder:
        grammar = self._decoder.grammar.exact()
        return self._decoder if grammar is self._grammar else replace(self._decoder, grammar=grammar)

    @cached_property
    def _competitors(self) -> SearchGraph:
        if self._grammar:
            return self._decoder.graph
        grammar = Grammar.loop(self.model.lexicon.entries)
        return Decoder(self.model, self._vocabulary.lexicon, grammar, self._options).graph
