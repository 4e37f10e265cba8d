"""What the ledger's SQL selects as due is what the schedule says, whatever the ledger holds."""

import json
from collections import Counter
from datetime import timedelta
from itertools import chain

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from activation_escalation.engine.job import Job, Run
from activation_escalation.engine.selection import Selection
from activation_escalation.model import Account
from activation_escalation.schedule import PURGE, RESEND
from support.apps import SqlWithTrash

days = st.integers(1, 20)
period = st.none() | days.map("{} days".format)
rows = st.tuples(
    st.sampled_from(["reminded", "reminded", "spared", "flagged", "action", "restored", "deleted", "link_renewed"]),
    st.fixed_dictionaries({"reminder": st.integers(1, 3), "flag_owed": st.booleans(), "action": st.just("note")}),
    st.sampled_from([None, "{}@example.org", "other@example.org"]),
    days,
)
accounts = st.lists(
    st.tuples(st.sampled_from([15, 4, 25, 9, 2, 12]), st.booleans(), st.booleans(), st.lists(rows, max_size=3)),
    min_size=8,
    max_size=12,
)
policies = st.fixed_dictionaries(
    {
        "resend_after": st.lists(st.integers(1, 9), max_size=3, unique=True).map(
            lambda all: [f"{n}d" for n in sorted(all)]
        ),
        "purge_after": st.sampled_from(["10 days", "14 days", None]),
        "actions": st.fixed_dictionaries({"note": period}),
        "purge_waits_for": st.sampled_from([[], ["note"]]),
        **dict.fromkeys(("min_notice", "grace", "remind_until"), period),
    }
)
ROW = """
    INSERT INTO activation_escalation.ledger (run_id, manager_id, account_id, event, detail, at)
    VALUES ('earlier', '7', %s, %s, %s::jsonb || jsonb_build_object('created', now() - %s), now() - %s)
"""


def test_sql_and_the_schedule_select_the_same(make_app):
    app, seen = make_app(SqlWithTrash), Counter()
    app.edit(
        "-- name: flag", "-- name: renew\nUPDATE users SET created_at = now() WHERE id = ANY(:ids);\n-- name: flag"
    )
    app.run()

    def populate(people):
        app.sql("TRUNCATE users, activation_escalation.ledger, activation_escalation.sightings")
        for number, (age, flagged, is_newcomer, events) in enumerate(people):
            app.sign_up(name := f"user{number}", days=age - 0.5)
            flag = "UPDATE users SET reminded_at = CASE WHEN %s THEN now() END WHERE username = %s RETURNING id::text"
            (key,) = app.column(flag, flagged, name)
            sighting = "INSERT INTO activation_escalation.sightings SELECT '7', %s, CASE WHEN %s THEN now() - %s END"
            app.sql(sighting, key, is_newcomer, timedelta(days=age / 3))
            last = None
            for event, detail, address, ago in sorted(events, key=lambda row: -row[3]):
                address = last = address or last  # Only format 1 has rows without one, so they come first.
                digest = address and Account(key, name, None, address.format(name)).address_digest
                detail = json.dumps(detail | ({"address": digest} if digest else {}))
                app.sql(ROW, key, event, detail, timedelta(days=age + ago - 0.5), timedelta(days=ago - 0.25))

    @settings(max_examples=60, phases=[Phase.generate])
    @given(accounts, policies)
    def agree(people, policy):
        populate(people)
        app.settings["defaults"] = policy
        with app.site(read_only=True) as site:
            job = Job(site, site.active_managers[0], Run())
            everyone = job.load(app.column("SELECT id::text FROM users"))
            earliest = {row.id: row.earliest for page in job.outlook.by_date("", "", 99, masked=False) for row in page}
            for each in everyone:
                for _, moment in each.upcoming(job.now())[:1]:
                    assert earliest[each.account.id] <= moment + timedelta(milliseconds=1), each
            for step in (RESEND, PURGE, "note"):
                selected = set(chain.from_iterable(Selection(job, [step], job.as_of).ids()))
                # With no mail to send, an owed flag may wait until SQL brings the account up anyway.
                due = {
                    each.account.id
                    for each in everyone
                    if step in (verdict := job.verdict(each)).steps and (step != RESEND or verdict.reminder)
                }
                assert due <= selected
                seen.update({f"due for {step}": len(due), f"ruled out for {step}": len(everyone) - len(selected)})

    agree()
    assert len(seen) == 6
    assert min(seen.values()) > 10
