"""Which chain of states stands for a phone between two neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decoder.arrays import Ints
from decoder.errors import LexiconError

SILENCE, SHORT_PAUSE = 0, 1
PAUSE_NAMES = ("<silence>", "<short pause>")
INSIDE, BEGINS, ENDS, ALONE = range(4)
"""A phone's place in its word. A centre is the central phone of a triphone, as Kaldi calls it, together with
its place: `phone * PLACES + place`."""
PLACES = 4


@dataclass(frozen=True, eq=False)
class Topology:
    """The HMM, and so the tied states, of each phone in each context.

    Every HMM is three states, left to right, but for the short pause, which is only the last of them.

    Neighbours are told apart by class. Class 0 is a pause. Monophones have one class on the left, and on
    the right one more for all speech.
    """

    phones: tuple[str, ...]  # begins with PAUSE_NAMES
    hmm: Ints  # (left classes, centres, right classes) int32
    hmm_states: Ints  # (hmms, 3) int32, -1 where there is no state
    short_pause: bool

    @classmethod
    def monophones(cls, phones: Sequence[str], *, short_pause: bool) -> "Topology":
        """The topology without contexts. The short pause shares the middle state of silence."""
        states = np.arange(3 * (len(phones) + 1), dtype=np.int32).reshape(-1, 3)
        states = np.insert(states, SHORT_PAUSE, (-1, -1, 1), axis=0)
        hmm = np.repeat(np.arange(len(states), dtype=np.int32), PLACES * 2).reshape(1, -1, 2)
        return cls((*PAUSE_NAMES, *phones), hmm, states, short_pause)

    @property
    def pauses(self) -> tuple[int, ...]:
        """The phones that may stand between two words."""
        return (SILENCE, SHORT_PAUSE) if self.short_pause else (SILENCE,)

    @cached_property
    def left_class(self) -> Ints:
        """(phones,) each one's class as a left neighbour."""
        return self._classes(self.hmm.shape[0])

    @cached_property
    def right_class(self) -> Ints:
        """(phones,) each one's class as a right neighbour."""
        return self._classes(self.hmm.shape[2])

    def _classes(self, count: int) -> Ints:
        return np.clip(np.arange(len(self.phones)) - SHORT_PAUSE, 0, count - 1)

    @cached_property
    def state_phone(self) -> Ints:
        """The phone that each state belongs to."""
        hmm_phone = np.zeros(len(self.hmm_states), np.int32)
        hmm_phone[self.hmm] = (np.arange(self.hmm.shape[1]) // PLACES)[None, :, None]
        whole = self.hmm_states[:, 0] >= 0
        phone = np.zeros(self.hmm_states.max() + 1, np.int32)
        phone[self.hmm_states[whole]] = hmm_phone[whole, None]
        return phone

    @cached_property
    def state_position(self) -> Ints:
        """Whether each state is the first, second or third of its phone."""
        position = np.zeros(self.hmm_states.max() + 1, np.int32)
        position[self.hmm_states[self.hmm_states[:, 0] >= 0]] = np.arange(3)
        return position

    def states(self, labels: Ints) -> Ints:
        """The state of each row of (left phone, centre, right phone, position in the HMM)."""
        left, centre, right, position = labels.T.astype(np.intp)  # by which NumPy indexes fastest
        _, centres, rights = self.hmm.shape
        context = (self.left_class.take(left) * centres + centre) * rights + self.right_class.take(right)
        return self.hmm_states.take(3 * self.hmm.take(context) + position)

    def centres(self, phones: Sequence[str]) -> list[int]:
        """Number a pronunciation's phones as centres: each phone together with its place in the word."""
        try:
            centres = [self._centre[phone] for phone in phones]
        except KeyError as missing:
            known = " ".join(self.phones[len(PAUSE_NAMES) :])
            raise LexiconError(f"The model has no phone {missing}", f"Use its phones: {known}.") from None
        centres[0] += BEGINS
        centres[-1] += ENDS
        return centres

    @cached_property
    def _centre(self) -> dict[str, int]:
        return {phone: index * PLACES for index, phone in enumerate(self.phones)}
