"""The sign-ups from which `init` learns what a sign-up has."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

FEWEST_SIGN_UPS = 3
NEARLY_ALL = 0.9


class Sample(NamedTuple):
    ids: list[str]
    is_fresh: bool
    """If this is false, there are too few new sign-ups, and these are older pending accounts, which prove less."""
    example_id: str | None

    @classmethod
    def of(cls, newest: Sequence[tuple[str, bool]], example_id: str | None) -> "Sample":
        """Chooses the accounts to learn from: the fresh sign-ups, or else the example, or else all that are given."""
        fresh = [account_id for account_id, is_fresh in newest if is_fresh]
        if len(fresh) >= FEWEST_SIGN_UPS:
            return cls(fresh, True, example_id)
        return cls([example_id], True, example_id) if example_id else cls([each for each, _ in newest], False, None)

    def without(self, odd: Collection[str]) -> "Sample":
        """Returns the sample without the odd accounts. If all are odd, each in its own way, then none is."""
        if all(each in odd for each in self.ids):
            return self
        return self.of([(each, self.is_fresh) for each in self.ids if each not in odd], self.example_id)

    @property
    def is_enough(self) -> bool:
        return self.is_fresh and len(self.ids) >= FEWEST_SIGN_UPS

    @property
    def is_proof(self) -> bool:
        """Whether the sample is large enough and has the example, which is known to have done nothing but sign up."""
        return self.is_enough and self.example_id in self.ids

    def are_nearly_all(self, ids: Collection[str]) -> bool:
        return sum(each in ids for each in self.ids) >= max(NEARLY_ALL * len(self.ids), 1)
