"""Looking at a database, and drafting the Variable for it. Nothing is written."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote, urlsplit

from activation_escalation.applications.known import APPLICATIONS, KINDS, read_settings
from activation_escalation.database.session import explaining_errors
from activation_escalation.engine.site import Site
from activation_escalation.errors import DeadLink, EscalationError, MissingPrivileges, SettingsError
from activation_escalation.ledger.records import missing_rights
from activation_escalation.model import Finding
from activation_escalation.settings.fields import one_of
from activation_escalation.settings.variable import Settings
from activation_escalation.setup.drafting.account_tables import find_account_tables
from activation_escalation.setup.drafting.example import Example, find_example
from activation_escalation.setup.drafting.learning import SignUpLearner
from activation_escalation.setup.drafting.pending import CAN_SIGN_IN
from activation_escalation.setup.drafting.statements import StatementsDraft
from activation_escalation.setup.drafting.user_tables import likeliest_user_table
from activation_escalation.setup.example_link import Owner, find_owner
from activation_escalation.setup.observing import observe
from activation_escalation.setup.surprises import GENTLE_MAX_REMINDERS
from activation_escalation.stores.base import Application, Notes, Recognition
from activation_escalation.stores.sql.application import OwnSql, SqlApplication
from activation_escalation.stores.sql.catalog import Catalog, Table
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.text.cleaning import trim
from activation_escalation.text.links import ExampleLink

SAFE_DEFAULTS = {
    "purge_after": "off",
    "min_notice": "7 days",
    "keep_in_trash": "14 days",
    "max_reminders": GENTLE_MAX_REMINDERS,
}
"""Once the purge is on, these warn the old accounts slowly, and leave a way back."""
ROLE = "escalation"
_POWERLESS = "pg_signal_backend"


@dataclass(frozen=True)
class Given:
    """The operator gives what the database cannot say."""

    url: str | None = None
    sender: str | None = None
    timezone: str | None = None
    application: str | None = None
    example: ExampleLink | None = None
    user_table: str | None = None


@dataclass
class Draft:
    variable: dict[str, Any]
    finding: str
    notes: Notes
    grants: list[str] = field(default_factory=list)
    is_superuser: bool = False
    """The role is a superuser, so the grants are for a new role in its place."""
    cannot_read_accounts: bool = False
    """The role may not read the accounts, so the draft rests on no evidence."""


def init(site: Site, given: Given) -> Draft:
    """Does the command `init`: it drafts the Variable from the database, with notes and the GRANTs that are missing.

    It recognises the application, finds the form of its links, and learns what a sign-up has. Nothing is written.
    """
    (application, recognition), *others = _recognised(site, given)
    variable: dict[str, Any] = {"application": application, "timezone": given.timezone or _database_zone(site)}
    if "accounts_conn_id" in site.settings.model_fields_set:
        variable["accounts_conn_id"] = site.settings.accounts_conn_id
    variable |= recognition.settings | {"defaults": SAFE_DEFAULTS | recognition.settings.get("defaults", {})}
    kind = "No ready-made application fits, so the SQL is drafted" if application == "sql" else f"Found {application}"
    draft = Draft(variable, f"{kind}: {recognition.evidence}.", recognition.notes)
    if others:
        names = ", ".join(name for name, _ in others)
        draft.notes.to_do.append(f"It also looks like {names}. If it is that, say so with --application.")
    owner, link = _find_link(site, draft, recognition, given)
    _add_mail(site, draft, recognition, link, owner, given)
    if owner:
        recognition.example_id = owner.account.id
    if issubclass(APPLICATIONS[application], SqlApplication):
        _learn_from_sign_ups(site, draft, recognition)
    _try_the_finished_draft(site, draft)
    _add_grants(site, draft, recognition)
    for key in ("owned_tables", "sign_up", "statements"):  # The long parts read best at the end.
        if key in variable:
            variable[key] = variable.pop(key)
    return draft


def _recognised(site: Site, given: Given) -> list[tuple[str, Recognition]]:
    """Returns each ready-made application that fits the database, or else SQL statements drafted for it."""
    kinds = [_application_named(given.application)] if given.application else KINDS
    catalog = Catalog(site.db)
    probe = Probe(site.db)
    users = catalog.user_table(given.user_table) if given.user_table else None
    example = find_example(catalog, probe, given.example, users) if given.example else None
    users = example.users if example else users
    if example and not given.application and example.has_no_address_yet:
        kinds = [OwnSql]  # Each ready-made application fills the address at once, so this one only looks like them.
    ready_made = [
        (kind.names[0], kind.recognise(site.db, given.example, users.name if users else ""))
        for kind in kinds
        if kind is not OwnSql
    ]
    if fitting := [(name, recognition) for name, recognition in ready_made if recognition]:
        return fitting
    users = users or likeliest_user_table(catalog)
    if OwnSql in kinds and users:
        return [(OwnSql.names[0], _draft_statements(catalog, probe, users, example, given))]
    what = "a table of users with their addresses" if OwnSql in kinds else f"the tables of {kinds[0].names[0]}"
    raise SettingsError(
        f"The database of the Connection '{site.settings.accounts_conn_id}' does not seem to have {what}: "
        "check the Connection, or name the table of the sign-ups with --user-table."
    )


def _draft_statements(
    catalog: Catalog, probe: Probe, users: Table, example: Example | None, given: Given
) -> Recognition:
    """Drafts the SQL statements for a site that no ready-made application fits."""
    statements = StatementsDraft(catalog, probe, find_account_tables(catalog, users, example), example)
    return statements.recognition(link_was_given=bool(given.example))


def _application_named(name: str) -> type[Application]:
    """Returns the application that --application names. Raises SettingsError, with a suggestion, if there is none."""
    try:
        return APPLICATIONS[one_of(*APPLICATIONS)(name)]
    except ValueError as error:
        raise SettingsError(f"There is no such application: {error}") from None


def _database_zone(site: Site) -> str:
    """Returns the database's time zone for the draft, or UTC if the settings would refuse that zone."""
    with suppress(SettingsError):
        return read_settings({"timezone": site.db.value("SHOW TimeZone")}).timezone.key.replace("Etc/UTC", "UTC")
    return "UTC"


@contextmanager
def _trial(site: Site, draft: Draft) -> Iterator[Site]:
    """Opens the site with the settings drafted so far, so that `init` can learn from its accounts.

    Trouble with the site becomes a note for the operator, so that `init` still prints a draft.
    """
    settings = read_settings(draft.variable, site.settings.full_name)
    try:
        with explaining_errors(settings.accounts_conn_id):
            trial = Site(site.db, settings, site.host, run_id="")
            trial.is_draft = True
            yield trial
    except MissingPrivileges:
        draft.cannot_read_accounts = True
    except EscalationError as error:
        if str(error) not in draft.notes:
            draft.notes.to_do.append(str(error))


def _find_link(site: Site, draft: Draft, recognition: Recognition, given: Given) -> tuple[Owner | None, str]:
    """Drafts the setting activation_url, and returns it with the account that the example link is for, if any.

    Without an example link, it joins --url and the application's usual path. The setting is "" if neither works.
    """
    owner = None
    link = ""
    if recognition.has_key and given.example:
        with _trial(site, draft) as trial:
            owner = find_owner(trial, given.example)
            _verify(owner, trial, draft)
            link = _link_like(given.example, owner, _link_at(given.url or "", path=""), recognition)
    elif recognition.has_key:
        link = _link_at(given.url or "", recognition.link or "")
        if link and "{" not in (given.url or ""):
            draft.notes.to_do.append("activation_url has the usual path. To prove it, run check with --example-link.")
    return owner, link


def _link_at(url: str, path: str) -> str:
    """Makes an activation_url from the option --url, which is the whole pattern or just the site's address.

    An address gets the application's usual `path`. The result is "" if there is not enough to go by.
    """
    url = trim(url)
    if not url:
        return ""
    if "://" not in url:
        url = f"https://{url}"
    if "{" in url:
        return url
    return url.rstrip("/") + path if path else ""


def _verify(owner: Owner, trial: Site, draft: Draft) -> None:
    """Checks for `init` that we would sign links as the example is signed, and notes which account it is for.

    Raises DeadLink if our signature would differ. A secret that is still missing only becomes a note.
    """
    try:
        trial.store.keys.verify(owner.token)
    except SettingsError:
        draft.notes.to_do.append(
            "The secret could not be tried yet. Add its Connection, then give check the same --example-link."
        )
    draft.finding += f" The example link is for {owner.account}."


def _link_like(example: ExampleLink, owner: Owner, given_pattern: str, recognition: Recognition) -> str:
    """Returns the activation_url that gives every account a link like the example. The operator's own wins if it fits.

    Raises DeadLink if a part of the link may belong to the example's account alone, as the others' links would be dead.
    """
    if given_pattern and owner.would_get(example, given_pattern):
        return given_pattern
    pattern = owner.pattern(example)
    if "{id}" in pattern and owner.account.id == recognition.token_row_id:
        raise DeadLink(
            "The number in the example link is both the account's id and its token's, and we cannot tell which is "
            f"meant. If it is the account's, run init again with --url '{pattern}' too."
        )
    parts = urlsplit(pattern)
    subdomains = (parts.hostname or "").split(".")[:-2]
    after_the_host = unquote(pattern.partition(parts.netloc)[2])
    fixed_parts = {each.lower() for each in (*subdomains, *re.split("[/?&=#]", after_the_host))}
    for column, value in recognition.own_values.items():
        if value.lower() in fixed_parts:
            raise DeadLink(
                f"The example link has its own account's {column} in it, so the same link would not suit others. Let "
                "'pending' return the whole activation_url. If that part is the same for everyone, give it as --url."
            )
    return pattern


def _add_mail(site: Site, draft: Draft, recognition: Recognition, link: str, owner: Owner | None, given: Given) -> None:
    """Adds the sender and the activation link to the draft, and turns reminders on if that link is known.

    `owner` is the example link's account. An application that has its own links and periods for each manager gets only
    the link, for that account's manager.
    """
    variable = draft.variable
    host = urlsplit(link).hostname or ""
    is_a_domain = "." in host and bool(host.strip("0123456789.:"))
    if given.sender:
        variable["sender"] = given.sender
    elif is_a_domain and not _has_from_address(site):
        variable["sender"] = f"no-reply@{host.removeprefix('www.')}"
        draft.notes.to_do.append("We made up the sender in the draft. Give the right one with --sender.")
    has_its_own_links = recognition.link is None  # Such an application has no one usual path for us to go by.
    if link and owner and has_its_own_links:  # Each manager has a page of its own, and its own periods.
        variable.setdefault("managers", {}).setdefault(owner.manager.id, {})["activation_url"] = link
    elif link:
        variable["activation_url"] = link
        variable["defaults"] = {"resend_after": "3 days", "remind_until": "30 days"} | variable["defaults"]
    elif not has_its_own_links:
        how = "Add"
        if not given.example:
            how = "Sign up on the site, and give the link from its mail with --example-link. Or add"
        draft.notes.to_do.append(
            f"Reminders are off, because we cannot make the link. {how} resend_request, so that the site sends them: "
            "see docs/requests.md. To purge with no warning instead, set min_notice to off."
        )


def _has_from_address(site: Site) -> bool:
    """Whether the SMTP Connection names a sender, so that the draft needs none."""
    server = site.mail_server_if_any()
    return bool(server and server.from_email)


def _learn_from_sign_ups(site: Site, draft: Draft, recognition: Recognition) -> None:
    """Adds to the draft what a fresh sign-up has, so that any account with more is held.

    If the tables leave open whether a member can look like that, it adds a question, and keeps the purge off.
    """
    variable = draft.variable
    is_ready_made = "statements" not in variable
    variable.setdefault("sign_up", {})
    with _trial(site, draft) as trial:
        application = trial.store.application
        if isinstance(application, SqlApplication) and application.accounts.references:
            learner = SignUpLearner(application.accounts, application.accounts.references, recognition)
            variable |= learner.settings()
            learner.add_notes(draft.notes)
            if is_ready_made and not learner.sample.ids:
                variable["sign_up"] = {}
            if not is_ready_made and learner.reason_to_ask and not draft.notes.questions:
                draft.notes.questions.append(f"{learner.reason_to_ask} {CAN_SIGN_IN}")
    # With no sign-up to learn from, a ready-made application's own reasons to hold are the better guide.
    if is_ready_made and not variable["sign_up"]:
        del variable["sign_up"]
    if draft.notes.questions:
        variable["verification_required"] = False
        draft.notes.questions[-1] += (
            " If your answer is no, set verification_required to true. Until then nobody is purged."
        )


def _try_the_finished_draft(site: Site, draft: Draft) -> None:
    """Opens the site with the drafted settings, and adds what that shows to the notes that `init` prints.

    Those are the number of pending accounts, and any warnings. If the application refuses a purge, it adds the question
    that the operator must answer first.
    """
    with _trial(site, draft) as trial:
        count = sum(map(trial.store.finder.count_pending, trial.active_managers))
        draft.finding += f" {count:,} account(s) are pending."
        draft.notes.to_do += [each.text for each in observe(trial.store) if each.level != "ok"]
        reason = trial.store.purge_refusal
        if reason and "verification_required" not in draft.variable:
            draft.notes.questions.append(f"{CAN_SIGN_IN} For now the purge is refused, because {reason}.")


def _add_grants(site: Site, draft: Draft, recognition: Recognition) -> None:
    """Adds the GRANT commands that the role lacks. For a superuser, it adds those for a safer role of our own."""
    settings = read_settings(draft.variable, site.settings.full_name)
    if recognition.can_have_own_role and site.db.value("SELECT current_setting('is_superuser')") == "on":
        # What a role without any privilege lacks is what a role of our own would need.
        site.db.run(f"SET ROLE {_POWERLESS}")
        draft.grants = [f"CREATE ROLE {ROLE} LOGIN PASSWORD 'change-me';"]
        draft.grants += [grant.replace(_POWERLESS, ROLE) for grant in _grants(site, settings)]
        draft.is_superuser = True
        site.db.run("RESET ROLE")
    else:
        draft.grants = list(_grants(site, settings))


def _grants(site: Site, settings: Settings) -> Iterator[str]:
    """Yields the commands that would give the present role each privilege that it lacks for these settings."""
    if finding := missing_rights(site.ledger):
        yield from finding.commands
    try:
        with explaining_errors(settings.accounts_conn_id):
            for finding in APPLICATIONS[settings.application](site.db, settings, site.host).open().inspect():
                yield from finding.commands
    except EscalationError as error:
        yield from Finding.of(error).commands
