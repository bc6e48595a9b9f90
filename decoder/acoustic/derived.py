"""Where arrays that are worked out from a model may be kept from one run to the next."""

from collections.abc import Callable, Sequence

from decoder.arrays import Floats


class Derived:
    """Keeps nothing. A large model that was loaded from a file gets one that keeps them on disk."""

    def get(self, name: str, make: Callable[[], Sequence[Floats]], *, bulk: bool = False) -> Sequence[Floats]:
        """The arrays that `make` gives. `bulk` ones hold no index, and most runs use little of them."""
        return make()

    def within(self, name: str) -> "Derived":
        """The place for what is worked out from a part of the model."""
        return self

    def __reduce__(self) -> tuple[type["Derived"], tuple[()]]:
        return Derived, ()  # another machine has another disk
