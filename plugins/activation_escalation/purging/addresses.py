"""Which addresses are ambiguous in a `delete_request` that names an account by nothing else."""

import time
from collections.abc import Iterable

from activation_escalation.engine.site import Site
from activation_escalation.model import Account, Manager

LOOK_UP_LASTS = 5.0
"""For so many seconds we trust that no other account has taken an address. Looking may read the whole user table."""


class AmbiguousAddresses:
    def __init__(self, site: Site, manager: Manager) -> None:
        """Starts with no address looked up. Looking matters only if the site is asked to delete by address alone.

        The site might then delete another account that has the same address.
        """
        request = site.settings.delete_request
        self._store = site.store
        self._manager = manager
        self._deletes_by_address = bool(request and request.fields == {"email"})
        self._is_shared: dict[str, bool] = {}
        self._looked_at = 0.0

    def includes(self, account: Account) -> bool:
        """Whether another account had this one's address at the last look-up, so that deleting by address is unsafe.

        It runs no query, because it is asked while the site waits for our locks.
        """
        return self._is_shared.get(account.plain_address, False)

    def needs_look_up(self, account: Account) -> bool:
        """Whether we must ask afresh if the account's address is shared, before the site deletes by that address."""
        is_known = account.plain_address in self._is_shared and time.monotonic() <= self._looked_at + LOOK_UP_LASTS
        return self._deletes_by_address and not is_known

    def look_up(self, accounts: Iterable[Account]) -> None:
        """Finds out which of these addresses another account has too, lest the site delete the wrong one."""
        if self._deletes_by_address:
            addresses = [account.plain_address for account in accounts]
            shared = self._store.finder.shared_addresses(addresses)
            shared |= self._store.mailing.members_addresses(addresses, self._manager)
            self._is_shared = {each: each in shared for each in addresses}
            self._looked_at = time.monotonic()
