"""Looking at a database, and drafting the Variable for it. Nothing is written."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from activation_escalation.applications.known import APPLICATIONS, KINDS, read_settings
from activation_escalation.database.session import explained
from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError, MissingPrivileges, SettingsError
from activation_escalation.ledger.records import missing_rights
from activation_escalation.model import Finding
from activation_escalation.settings.fields import one_of
from activation_escalation.settings.variable import Settings
from activation_escalation.setup.drafting import statements
from activation_escalation.setup.drafting.ready_made import suggest
from activation_escalation.setup.example_link import Owner, find_owner
from activation_escalation.setup.observing import observe
from activation_escalation.stores.base import Application, Recognition
from activation_escalation.stores.sql.application import OwnSql
from activation_escalation.stores.sql.ready_made import ReadyMade
from activation_escalation.text.cleaning import trim
from activation_escalation.text.links import ExampleLink

ROLE = "escalation"
_POWERLESS = "pg_signal_backend"


@dataclass(frozen=True)
class Given:
    """What the database cannot say."""

    url: str | None = None
    sender: str | None = None
    timezone: str | None = None
    application: str | None = None
    example: ExampleLink | None = None


@dataclass
class Draft:
    variable: dict[str, Any]
    finding: str
    notes: list[str]
    grants: list[str] = field(default_factory=list)
    role_is_enough: bool = False
    """Then the grants are for a new role, in place of a superuser."""
    is_blind: bool = False
    """The role may not read the accounts, so the draft rests on no evidence."""


def init(site: Site, given: Given) -> Draft:
    """`site` has no settings yet but its name and its Connection."""
    (application, found), *others = _recognised(site, given)
    variable: dict[str, Any] = {"application": application, "timezone": given.timezone or _database_zone(site)}
    if "accounts_conn_id" in site.settings.model_fields_set:
        variable["accounts_conn_id"] = site.settings.accounts_conn_id
    variable |= found.settings | {"defaults": {"purge_after": "off"} | found.settings.get("defaults", {})}
    draft = Draft(variable, f"Found {application}: {found.evidence}.", [*found.notes])
    if others:
        draft.notes.append(f"It also looks like {', '.join(name for name, _ in others)}; choose with --application.")

    owner, link = None, "" if given.example or not found.has_key else _link_at(given.url or "", found.link or "")
    if given.example and found.has_key:
        with _trial(site, draft) as trial:
            owner = find_owner(trial, given.example)
            link = _link_like(given.example, owner, trial, draft)
    elif link and "{" not in (given.url or ""):
        draft.notes.append("Guess: activation_url has the usual path. --example-link would show whether it is right.")
    _add_mail(site, draft, found, link, owner, given)
    _learn_from_rows(site, draft, owner)
    _add_grants(site, draft, found)
    if "statements" in variable:  # The longest part reads best at the end.
        variable["statements"] = variable.pop("statements")
    return draft


def _recognised(site: Site, given: Given) -> list[tuple[str, Recognition]]:
    """The statements are drafted only where no ready-made application fits."""
    *ready_made, own_sql = KINDS
    tries = [ready_made, [own_sql]]
    if given.application:
        try:
            tries = [[APPLICATIONS[one_of(*APPLICATIONS)(given.application)]]]
        except ValueError as error:
            raise SettingsError(f"There is no such application: {error}") from None
    for kinds in tries:
        if found := [(kind.names[0], each) for kind in kinds if (each := _recognise(kind, site, given.example))]:
            return found
    what = f"the tables of {tries[0][0].names[0]}" if given.application else "a table of users with their addresses"
    raise SettingsError(
        f"The database of the Connection '{site.settings.accounts_conn_id}' does not seem to have {what}: "
        "check the Connection, or write the statements by hand."
    )


def _recognise(kind: type[Application], site: Site, example: ExampleLink | None) -> Recognition | None:
    return statements.draft(site.db, example) if kind is OwnSql else kind.recognise(site.db, example)


def _database_zone(site: Site) -> str:
    with suppress(SettingsError):
        return read_settings({"timezone": site.db.value("SHOW TimeZone")}).timezone.key.replace("Etc/UTC", "UTC")
    return "UTC"


@contextmanager
def _trial(site: Site, draft: Draft) -> Iterator[Site]:
    """The site as the draft has it so far. A wrong option is raised, and any other trouble becomes a note."""
    settings = read_settings(draft.variable, site.settings.full_name)
    try:
        with explained(settings.accounts_conn_id):
            yield Site(site.db, settings, site.host, "")
    except MissingPrivileges:
        draft.is_blind = True
    except EscalationError as error:
        if str(error) not in draft.notes:
            draft.notes.append(str(error))


def _link_at(url: str, path: str) -> str:
    url = trim(url)
    url = url if "://" in url or not url else f"https://{url}"
    return url if "{" in url else f"{url.rstrip('/')}{path}" if url and path else ""


def _link_like(example: ExampleLink, owner: Owner, trial: Site, draft: Draft) -> str:
    """Raises DeadLink where the example shows that ours would not work."""
    try:
        trial.store.keys.verify(owner.token)
    except SettingsError:
        draft.notes.append(
            "The secret could not be tried yet. Add its Connection, then give check the same --example-link."
        )
    draft.finding += f" The example link is for {owner.account}."
    if "{id}" in (pattern := owner.pattern(example)):
        draft.notes.append("Guess: the number in the link is the account's id, and not that of the token's own row.")
    return pattern


def _add_mail(site: Site, draft: Draft, found: Recognition, link: str, owner: Owner | None, given: Given) -> None:
    """Reminders are on only where the link is known, because a made-up one would be mailed."""
    variable = draft.variable
    if given.sender:
        variable["sender"] = given.sender
    elif not _has_from_address(site) and (host := urlsplit(link).hostname or "").strip("0123456789.:") and "." in host:
        variable["sender"] = f"no-reply@{host.removeprefix('www.')}"
        draft.notes.append("Guess: sender. Give it with --sender.")
    if link and owner and found.link is None:  # Each manager has a page of its own, and its own periods.
        variable.setdefault("managers", {}).setdefault(owner.manager.id, {})["activation_url"] = link
    elif link:
        variable["activation_url"] = link
        variable["defaults"] = {"resend_after": "3 days", "remind_until": "30 days"} | variable["defaults"]
    elif found.link is not None:
        how = (
            "Sign up on the site, and give the link from its mail with --example-link. Or add"
            if not given.example
            else "Add"
        )
        draft.notes.append(
            f"Reminders are off, because we cannot make the link. {how} resend_request, "
            "and resend_after under defaults."
        )


def _has_from_address(site: Site) -> bool:
    return bool((server := site.mail_server_if_any()) and server.from_email)


def _learn_from_rows(site: Site, draft: Draft, owner: Owner | None) -> None:
    with _trial(site, draft) as trial:
        if isinstance(trial.store.application, ReadyMade):
            more = suggest(trial.store.application, owner.account.id if owner else None)
            draft.variable |= more.settings
            draft.notes += more.notes
    with _trial(site, draft) as trial:
        count = sum(map(trial.store.finder.count_pending, trial.active_managers))
        draft.finding += f" {count:,} account(s) are pending."
        draft.notes += [("Warning: " if each.level != "ok" else "") + each.text for each in observe(trial.store)]
        if (reason := trial.store.purge_refusal) and "verification_required" not in draft.variable:
            draft.notes.append(f"The purge will be refused: {reason}.")


def _add_grants(site: Site, draft: Draft, found: Recognition) -> None:
    settings = read_settings(draft.variable, site.settings.full_name)
    if found.can_have_own_role and site.db.value("SELECT current_setting('is_superuser')") == "on":
        # What a role without any privilege lacks is what a role of our own would need.
        site.db.run(f"SET ROLE {_POWERLESS}")
        draft.grants = [f"CREATE ROLE {ROLE} LOGIN PASSWORD 'change-me';"]
        draft.grants += [grant.replace(_POWERLESS, ROLE) for grant in _grants(site, settings)]
        draft.role_is_enough = True
        site.db.run("RESET ROLE")
    else:
        draft.grants = list(_grants(site, settings))


def _grants(site: Site, settings: Settings) -> Iterator[str]:
    if finding := missing_rights(site.ledger):
        yield from finding.commands
    try:
        with explained(settings.accounts_conn_id):
            for finding in APPLICATIONS[settings.application](site.db, settings, site.host).open().inspect():
                yield from finding.commands
    except EscalationError as error:
        yield from Finding.of(error).commands
