"""A long run of words or phones, kept as arrays. Ten hours of phones take 50 MB as objects, and 7 MB so."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from asr.recognition.transcript import Word
from decoder.arrays import Floats, Ints

_AT_A_TIME = 4096


@dataclass(frozen=True, eq=False)
class Tier:
    """Labelled intervals in order of time. Iterating gives each as a `Word`."""

    names: Sequence[str]
    numbers: Ints  # of each interval's name
    starts: Floats
    ends: Floats

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, part: slice) -> "Tier":
        return Tier(self.names, self.numbers[part], self.starts[part], self.ends[part])

    def __iter__(self) -> Iterator[Word]:
        for first in range(0, len(self), _AT_A_TIME):
            part = self[first : first + _AT_A_TIME]
            labels = map(self.names.__getitem__, part.numbers.tolist())
            yield from map(Word, labels, part.starts.tolist(), part.ends.tolist())
