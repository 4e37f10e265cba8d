"""Looking at a database, and drafting the Variable for it. Nothing is written."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from activation_escalation.applications.known import APPLICATIONS, KINDS, read_settings
from activation_escalation.database.session import explained
from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError, SettingsError
from activation_escalation.ledger.records import missing_rights
from activation_escalation.model import ASK_A_DBA, words_and_sql
from activation_escalation.settings.fields import one_of
from activation_escalation.settings.variable import Settings
from activation_escalation.stores.base import Recognition
from activation_escalation.text.cleaning import trim

ROLE = "escalation"
_POWERLESS = "pg_signal_backend"


@dataclass(frozen=True)
class Given:
    """What the database cannot say."""

    url: str | None = None
    sender: str | None = None
    timezone: str | None = None
    application: str | None = None


@dataclass
class Draft:
    variable: dict[str, Any]
    finding: str
    notes: list[str]
    grants: list[str] = field(default_factory=list)
    role_is_enough: bool = False
    """Then the grants are for a new role, in place of a superuser."""


def init(site: Site, given: Given) -> Draft:
    """`site` has no settings yet but its name and its Connection."""
    (application, found), *others = _recognised(site, given)
    zone = given.timezone or _database_zone(site)
    variable: dict[str, Any] = {"application": application, "timezone": zone}
    if "accounts_conn_id" in site.settings.model_fields_set:
        variable["accounts_conn_id"] = site.settings.accounts_conn_id
    draft = Draft(variable, f"Found {application}: {found.evidence}.", [])
    if others:
        draft.notes.append(f"It also looks like {', '.join(name for name, _ in others)}; choose with --application.")
    _add_mail(site, draft, found, given)
    variable |= found.settings | {"defaults": variable.pop("defaults") | found.settings.get("defaults", {})}
    draft.notes += found.notes
    _try(site, draft)
    return draft


def _recognised(site: Site, given: Given) -> list[tuple[str, Recognition]]:
    kinds = KINDS
    if given.application:
        try:
            kinds = (APPLICATIONS[one_of(*APPLICATIONS)(given.application)],)
        except ValueError as error:
            raise SettingsError(f"There is no such application: {error}") from None
    found = [(kind.names[0], recognition) for kind in kinds if (recognition := kind.recognise(site.db))]
    if not found:
        what = f"the tables of {kinds[0].names[0]}" if given.application else "a table of users with their addresses"
        raise SettingsError(
            f"The database of the Connection '{site.settings.accounts_conn_id}' does not seem to have {what}: "
            "check the Connection, or write the statements by hand."
        )
    return [each for each in found if each[0] != "sql"] or found


def _database_zone(site: Site) -> str:
    with suppress(SettingsError):
        return read_settings({"timezone": site.db.value("SHOW TimeZone")}).timezone.key.replace("Etc/UTC", "UTC")
    return "UTC"


def _link(url: str, path: str) -> str:
    url = trim(url)
    url = url if "://" in url or not url else f"https://{url}"
    return url if "{" in url else f"{url.rstrip('/')}{path}" if url and path else ""


def _add_mail(site: Site, draft: Draft, found: Recognition, given: Given) -> None:
    """Reminders are on only where the link is known, because a made-up one would be mailed."""
    variable, link = draft.variable, _link(given.url or "", found.link or "")
    if given.sender:
        variable["sender"] = given.sender
    elif not _has_from_address(site) and (host := urlsplit(link).hostname or "").strip("0123456789.:") and "." in host:
        variable["sender"] = f"no-reply@{host.removeprefix('www.')}"
        draft.notes.append("Guess: sender. Give it with --sender.")
    variable["defaults"] = {"purge_after": "off"}
    if link:
        variable["activation_url"] = link
        variable["defaults"] = {"resend_after": "3 days", "remind_until": "30 days", "purge_after": "off"}
        if "{" not in (given.url or ""):
            draft.notes.append("Guess: activation_url has the usual path. Compare it with a mail from the site.")
    elif found.link is not None:
        example = f"https://example.org{'' if found.link else '/confirm/{key}'}"
        draft.notes.append(
            f"Reminders are off, because the link is not known. Give it as in --url {example}, or add "
            "resend_request, and resend_after under defaults."
        )


def _has_from_address(site: Site) -> bool:
    return bool((server := site.mail_server_if_any()) and server.from_email)


def _try(site: Site, draft: Draft) -> None:
    """Reading the draft raises for a wrong option. What else stands in its way is a note, or a GRANT."""
    settings = read_settings(draft.variable, site.settings.full_name)
    trial = Site(site.db, settings, site.host, "")
    try:
        with explained(settings.accounts_conn_id):
            count = sum(map(trial.store.finder.count_pending, trial.active_managers))
            draft.finding += f" {count:,} account(s) are pending."
            draft.notes += [f"The purge will be refused: {reason}." for reason in [trial.store.purge_refusal] if reason]
    except EscalationError as error:
        draft.notes += [] if ASK_A_DBA in str(error) else [str(error)]
    if site.db.value("SELECT current_setting('is_superuser')") == "on":
        # What a role without any privilege lacks is what a role of our own would need.
        site.db.run(f"SET ROLE {_POWERLESS}")
        draft.grants = [f"CREATE ROLE {ROLE} LOGIN PASSWORD 'change-me';"]
        draft.grants += [grant.replace(_POWERLESS, ROLE) for grant in _grants(site, settings)]
        draft.role_is_enough = True
        site.db.run("RESET ROLE")
    else:
        draft.grants = list(_grants(site, settings))


def _grants(site: Site, settings: Settings) -> Iterator[str]:
    texts = [missing_rights(site.ledger) or ""]
    try:
        with explained(settings.accounts_conn_id):
            store = APPLICATIONS[settings.application](site.db, settings, site.host).open()
            texts += [finding.text for finding in store.inspect()]
    except EscalationError as error:
        texts.append(str(error))
    for text in texts:
        yield from words_and_sql(text)[1]
