"""Comparing a link from the site's own mail with the one that a reminder would carry."""

from typing import NamedTuple

from activation_escalation.engine.site import Site
from activation_escalation.errors import DeadLink
from activation_escalation.mail.message import link_at
from activation_escalation.model import Account, Finding, Manager
from activation_escalation.operations.preview import composer_of
from activation_escalation.settings.fields import url_pattern
from activation_escalation.stores.base import NEWEST
from activation_escalation.text.links import PLAIN, ExampleLink, stored_forms


class Owner(NamedTuple):
    """This is the pending account that an example link is for."""

    manager: Manager
    account: Account
    token: str
    form: str
    """This says how the account's key keeps the token."""

    def would_get(self, link: ExampleLink, pattern: str) -> bool:
        """Whether that activation_url gives the example's account the very link that the site mailed."""
        try:
            return link.is_same_as(link_at(url_pattern(pattern), self.token, self.account))
        except ValueError:
            return False

    def pattern(self, link: ExampleLink) -> str:
        """Returns the activation_url that would give this account the example link, or raises DeadLink."""
        account = self.account
        values = {"key": self.token, "id": account.id, "email": account.email.strip(), "username": account.username}
        try:
            return link.pattern(values)
        except ValueError as reason:
            raise DeadLink(
                f"We cannot draft activation_url, because {reason}. If that part is the same for everyone, give init "
                "the whole link as --url too, with {key} in place of the token. Otherwise use resend_request."
            ) from None


def find_owner(site: Site, link: ExampleLink) -> Owner:
    """Finds the pending account that the example link is for, by its key. Raises DeadLink if there is none."""
    finder = site.store.finder
    read = site.store.keys.read
    keys: dict[str, tuple[str, str]] = {}
    for token in link.tokens:
        key = read(token) if link.has_whole(token) else token
        keys |= {stored: (token, form) for stored, form in stored_forms(key).items()}
    for manager in site.active_managers:
        for account in finder.accounts(manager, finder.by_age(manager, NEWEST, newest_first=True)):
            if account.key in keys:
                return Owner(manager, account, *keys[account.key])
            if "://" in account.key and link.is_same_as(account.key):
                return Owner(manager, account, "", PLAIN)
    raise DeadLink(
        f"The example link fits none of the newest {NEWEST} pending accounts, so our links may be dead. If it has been "
        "opened, sign up again. Otherwise the key that we read is not the link's token: mend that, "
        "or use resend_request."
    )


def compare(site: Site, link: ExampleLink) -> Finding:
    """Proves for `check` that our reminders' links would work as the example link does, or raises DeadLink."""
    if site.settings.resend_request:
        return Finding("ok", "With resend_request the site makes its own links, so the example link is not needed.")
    owner = find_owner(site, link)
    keys = site.store.keys
    keys.verify(owner.token)
    if owner.form != PLAIN and not keys.are_replaced:
        raise DeadLink(
            f"The column 'key' is the {owner.form} of the link's token, so our links would be dead. Add a statement "
            "'renew' that returns a fresh key, as init --example-link drafts it."
        )
    if owner.token:  # Otherwise the statement gives the whole link, and that was the same.
        ours = composer_of(site, owner.manager, site.policy(owner.manager).policy).application_mail.pattern
        if not owner.would_get(link, ours):
            raise DeadLink(
                f"Our links would be {ours}, but the site's are {owner.pattern(link)}: put that in activation_url."
            )
    return Finding("ok", f"The example link is for {owner.account}, and our link for it would work in the same way.")
