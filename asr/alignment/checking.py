"""What `validate --model` asks of the aligner: does each transcript match its audio?"""

from collections.abc import Iterator

from asr.alignment.aligner import Aligner, WrongTranscript
from asr.alignment.batches import align_corpus
from asr.alignment.results import Aligned
from asr.data.corpus import Corpus
from asr.model import Model
from asr.recognition.vocabulary import Vocabulary
from asr.workers import Workers
from decoder.errors import VoicefitError
from decoder.language.lexicon import Lexicon
from decoder.language.text import AnyPath


def transcript_problems(
    model: Model, corpus: Corpus, lexicon: Lexicon | AnyPath | None = None, workers: Workers | None = None
) -> Iterator[tuple[bool, VoicefitError]]:
    """Each problem, after whether it is an error: a transcript of other audio is, and a mismatch is not.

    Audio that cannot be read, and words that the lexicon lacks, are left to the other checks.
    """
    aligner = Aligner(model, Vocabulary(model, lexicon))
    for _, result in align_corpus(aligner, corpus, workers or Workers()):
        if isinstance(result, Aligned):
            yield from ((False, problem) for problem in result.mismatch_problems())
        elif isinstance(result, WrongTranscript):
            yield True, result
