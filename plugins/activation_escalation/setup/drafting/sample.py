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
        """Chooses the accounts that `init` learns from. `newest` has each id, and whether it is under a month old.

        It takes all that are, if there are at least three. Otherwise it takes the operator's example alone, or the old
        ones.
        """
        fresh = [account_id for account_id, is_fresh in newest if is_fresh]
        if len(fresh) >= FEWEST_SIGN_UPS:
            return cls(fresh, is_fresh=True, example_id=example_id)
        if example_id:
            return cls([example_id], is_fresh=True, example_id=example_id)
        return cls([account_id for account_id, _ in newest], is_fresh=False, example_id=None)

    def without(self, odd: Collection[str]) -> "Sample":
        """Returns the sample without the accounts that differ from the rest, since those may be real users.

        If every account differs in some way, that shows nothing, and all stay.
        """
        if all(each in odd for each in self.ids):
            return self
        return self.of([(each, self.is_fresh) for each in self.ids if each not in odd], self.example_id)

    @property
    def is_enough(self) -> bool:
        """Whether there are enough fresh sign-ups to show what they all have in common."""
        return self.is_fresh and len(self.ids) >= FEWEST_SIGN_UPS

    @property
    def is_conclusive(self) -> bool:
        """Whether the sample proves which rows signing up makes, so that `init` may have them deleted with an account.

        That takes enough fresh sign-ups, and among them the operator's example, which has surely done nothing else.
        """
        return self.is_enough and self.example_id in self.ids

    def are_nearly_all(self, ids: Collection[str]) -> bool:
        """Whether these ids include nine in ten of the sample's accounts, so that what they have is usual."""
        return sum(each in ids for each in self.ids) >= max(NEARLY_ALL * len(self.ids), 1)
