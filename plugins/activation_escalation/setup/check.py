"""Trying a set-up without sending or writing anything."""

from collections.abc import Collection, Iterator
from contextlib import closing
from functools import partial

from activation_escalation.database.session import explaining_errors
from activation_escalation.engine.reader import explain_that_nobody_can_activate
from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError
from activation_escalation.jobs.job import Job, Run
from activation_escalation.ledger.records import missing_rights
from activation_escalation.mail.message import to_bytes
from activation_escalation.model import Finding
from activation_escalation.operations.preview import composer_of, sample, send_trial
from activation_escalation.planning.counts import AccountCounts, count_accounts
from activation_escalation.purging.limit import purge_limit_of
from activation_escalation.setup.dry_run import MOST_JUDGED, describe_a_run_now
from activation_escalation.setup.example_link import compare
from activation_escalation.setup.observing import observe, unlisted_references
from activation_escalation.setup.surprises import surprises
from activation_escalation.text.links import ExampleLink
from activation_escalation.text.site_names import command_line


def check(site: Site, known_actions: Collection[str] | None, example: ExampleLink | None = None) -> Iterator[Finding]:
    """Yields each line of the command `check`: about the database, each manager, the mail server and the requests.

    It goes on after an error where it can, so that the operator sees all problems at once.
    """
    settings = site.settings
    yield from _check_database(site)
    try:
        with explaining_errors(settings.accounts_conn_id):
            yield from _check_application(site)
    except EscalationError as error:
        yield Finding.of(error)
        yield from _check_mail_server(site, is_needed=True)
        yield from _check_requests(site)
        return
    if example:
        yield _check_example_link(site, example)
    needs_mail = bool(settings.notify)
    for manager in site.active_managers:
        try:
            with explaining_errors(settings.accounts_conn_id):
                job = Job(site, manager, Run(known_actions=known_actions, is_dry=True, most_judged=MOST_JUDGED))
                needs_mail |= bool(job.policy.reminder_periods)
                yield from (each._replace(text=f"{manager}: {each.text}") for each in _check_manager(job))
        except EscalationError as error:
            yield Finding("error", f"{manager}: {error}")
    if not site.active_managers:
        yield Finding("warning", "No manager validates email, so a run does nothing. Is this the right database?")
    yield from _check_mail_server(site, is_needed=needs_mail)
    yield from _check_requests(site)


def _check_database(site: Site) -> Iterator[Finding]:
    """Yields what `check` says of the Variable, the time zone, and the role's right to keep our tables."""
    settings = site.settings
    yield Finding("ok", f"The Variable is valid, for the application {settings.application}.")
    site.db.value("SELECT now() AT TIME ZONE %(zone)s", zone=settings.timezone.key)  # The database must know it too.
    yield Finding("ok", f"In the time zone {settings.timezone.key} it is now {site.local(site.db.now())}.")
    yield Finding("ok", f"The database answers (Connection '{settings.accounts_conn_id}').")
    yield missing_rights(site.ledger) or Finding("ok", "The role can keep the ledger.")


def _check_application(site: Site) -> Iterator[Finding]:
    """Yields what `check` says of the application's tables, and of settings that do nothing."""
    yield from site.store.inspect()
    yield from observe(site.store)
    yield from unlisted_references(site.store)
    yield from (Finding("warning", warning) for warning in site.warnings())


def _check_example_link(site: Site, example: ExampleLink) -> Finding:
    """Says whether our reminders' links would work as the operator's example does."""
    try:
        with explaining_errors(site.settings.accounts_conn_id):
            return compare(site, example)
    except EscalationError as error:
        return Finding.of(error)


def _check_mail_server(site: Site, *, is_needed: bool) -> Iterator[Finding]:
    """Logs in to the mail server, unless the site sends all mail itself.

    A failure is an error if any mail `is_needed`, and otherwise a warning.
    """
    settings = site.settings
    if settings.resend_request and not settings.notify:
        return
    try:
        server = site.mail_server()
        server.connect().close()
    except EscalationError as error:
        advice = f"Mend the Connection '{settings.smtp_conn_id}', or the server."
        yield Finding("error" if is_needed else "warning", f"{error} {advice}")
    else:
        yield Finding("ok", f"The {server} lets us in.")


def _check_requests(site: Site) -> Iterator[Finding]:
    """Tries to connect to the site's API. It makes no request, because that would mail or delete somebody."""
    for key in ("resend_request", "delete_request"):
        if request := getattr(site.settings, key):
            try:
                with closing(site.api(request)) as api:
                    api.try_connecting()
                yield Finding("ok", f"{key} is {request}, to the {api}. Only a real run can try it.")
            except EscalationError as error:
                yield Finding("error", f"{key}: {error}")


def _check_manager(job: Job) -> Iterator[Finding]:
    """Yields what `check` says of one manager: its periods and counts, whom a purge would take, and any warning."""
    periods = ", ".join(f"{key} = {job.policy.describe(key)}" for key in ("resend_after", "purge_after"))
    found = count_accounts(job.planner.plans, job.trash, job.policy, job.clock.as_of)
    yield Finding("ok", f"{periods}; {found}.")
    yield from (Finding("ok", line) for line in describe_a_run_now(job))
    yield from findings_about_settings(job, found)


def findings_about_settings(job: Job, found: AccountCounts) -> Iterator[Finding]:
    """Yields what `check` says of one manager's settings. The page shows the warnings before it saves a change."""
    manager = job.manager
    policy = job.policy
    yield from (Finding("warning", surprise) for surprise in surprises(job, found))
    flag = job.site.store.flag.explain(policy) if job.site.store.flag else None
    if flag and flag.level != "ok":
        yield flag
    limit = purge_limit_of(job)
    if not limit.permit():
        yield Finding("warning", str(limit.halted()))
    if job.reader.why_nobody_can_activate:
        yield Finding("warning", explain_that_nobody_can_activate(job.reader.why_nobody_can_activate))
    if manager.own_purge:
        yield Finding("warning", manager.own_purge.warning)
    waves = job.planner.waves()
    if waves.waiting:
        yield Finding("warning", str(waves.halted()))
    if not job.site.settings.resend_request:
        yield from _check_mail(job)
    elif policy.template or policy.translations:
        yield Finding("warning", "With resend_request the site writes the mail, so no template is used.")


def _check_mail(job: Job) -> Iterator[Finding]:
    """Writes the manager's reminder for a made-up account, in each language, to show that it can be made."""
    policy = job.policy
    try:
        composer = composer_of(job.site, job.manager, policy)
        envelope, content = sample(job.site, policy, composer)
        to_bytes(envelope, content, "sample@example.org", "trial")
        for language in policy.translations:
            sample(job.site, policy, composer, locale=language)
    except (EscalationError, ValueError) as problem:
        yield Finding("error" if policy.reminder_periods else "warning", str(problem))
    else:
        yield Finding("ok", f'its mail renders, with the subject "{content.subject}".')
        if pattern := composer.application_mail.pattern:
            yield Finding("ok", f"its link is {pattern.format(key='KEY', id='ID', email='EMAIL', username='USERNAME')}")
        if policy.reminder_periods and job.site.store.unknown_link_life:
            yield Finding("ok", job.site.store.unknown_link_life)
        if composer.application_mail.warning:
            yield Finding("warning", composer.application_mail.warning)


def trial_mail(site: Site, address: str, manager_id: str | None) -> Finding:
    """Does `check --send-to`: it mails a sample reminder, of the named manager or else of the first that sends any."""
    if site.settings.resend_request:
        return Finding(
            "warning",
            "No sample reminder was sent, because with resend_request the site writes the mail. To see one, sign up "
            f"on the site, and run {command_line(site.settings.full_name, 'remind NAME')} "
            "with that account's user name.",
        )
    managers = [site.manager(manager_id)] if manager_id else site.active_managers
    jobs = [job for job in map(partial(Job.despite_bad_settings, site), managers) if not job.problem]
    try:
        if not jobs:
            raise EscalationError("No sample reminder was sent, because no manager has valid settings.")
        job = max(jobs, key=lambda job: bool(job.policy.reminder_periods))
        return Finding("ok", send_trial(site, job.manager, job.policy, address))
    except EscalationError as error:
        return Finding.of(error)
