ALTER TABLE activation_escalation.settings ADD newcomers text, ADD wave_limit text;

-- A publication of all tables, as change-capture tools make, refuses updates of a table that has no key.
ALTER TABLE activation_escalation.mail_pace ADD is_the_row boolean PRIMARY KEY DEFAULT true;

-- One row for each account that is pending or in our trash. model.py and plan.py describe the columns.
CREATE TABLE activation_escalation.plans (
    account_id         text COLLATE "C" NOT NULL,
    manager_id         text NOT NULL,
    username           text,
    name_digest        text,
    mark               bigint,  -- A hash of what the application showed of it. NULL: judge it again.
    -- What we remember.
    first_seen         timestamptz NOT NULL,
    created            timestamptz,
    address            text,  -- A digest.
    address_changed_at timestamptz,
    link_mark          integer,
    asked_at           timestamptz,
    flagged_at         timestamptz,
    is_member          boolean NOT NULL DEFAULT false,
    turned_up_at       timestamptz,
    backlog_at         timestamptz,
    -- What the schedule says.
    step               text,
    step_kind          text,
    step_at            timestamptz,
    reason             text,
    due_steps          text[],
    due_at             timestamptz,
    judge_at           timestamptz,
    is_held            boolean,
    is_trashed         boolean,
    is_overdue         boolean,
    waits_for_hours    boolean,
    was_reminded       boolean,
    counts_for_wave    boolean,
    groundless_since   timestamptz,
    PRIMARY KEY (account_id, manager_id)
);
CREATE INDEX plans_next ON activation_escalation.plans (manager_id, step_at, account_id);
CREATE INDEX plans_due ON activation_escalation.plans (manager_id, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX plans_waiting ON activation_escalation.plans (manager_id) WHERE reason IS NOT NULL OR step IS NULL;
CREATE INDEX plans_of_waves ON activation_escalation.plans (manager_id) WHERE counts_for_wave;

-- When each manager's plans were last brought up to date.
CREATE TABLE activation_escalation.stocktakes (
    manager_id          text PRIMARY KEY,
    at                  timestamptz,
    settings            text,  -- A digest of those by which the plans were made.
    backlog_at          timestamptz,
    is_backlog_marked   boolean NOT NULL DEFAULT false,
    excused_at          timestamptz[] NOT NULL DEFAULT '{}',
    is_closed           boolean NOT NULL DEFAULT false,  -- Nobody could activate.
    reopened_at         timestamptz,
    outside_hours_since timestamptz  -- Every run since then has missed send_between.
);

-- Format 5 was about to purge what was overdue at its last look, unless it had noted a failure or a wait.
INSERT INTO activation_escalation.stocktakes (manager_id, at, backlog_at, excused_at)
SELECT manager_id, at, at, ARRAY(
    SELECT at FROM activation_escalation.mail_failures WHERE manager_id IN (look.manager_id, '')
    UNION SELECT at FROM activation_escalation.mail_waits WHERE manager_id = look.manager_id)
FROM activation_escalation.looks look;

-- It did not note when it first saw an account. Two days earlier covers a reminder that waits for send_between.
INSERT INTO activation_escalation.plans (account_id, manager_id, first_seen, link_mark, asked_at, turned_up_at)
SELECT account_id, manager_id, coalesce(look.at, now()) - interval '48 hours', link_mark, asked_at, arrived_at
FROM activation_escalation.sightings LEFT JOIN activation_escalation.looks look USING (manager_id);

-- An account that was kept or reminded by hand may not have been seen by any run.
INSERT INTO activation_escalation.plans (account_id, manager_id, first_seen)
SELECT account_id, manager_id, min(at) FROM activation_escalation.ledger WHERE account_id IS NOT NULL
GROUP BY 1, 2 HAVING (array_agg(event ORDER BY id DESC))[1] NOT IN ('deleted', 'left_trash', 'no_longer_pending')
ON CONFLICT DO NOTHING;

-- An id that is an address leaves our tables with its account.
UPDATE activation_escalation.ledger entry
SET account_id = left(encode(sha256(convert_to(account_id, getdatabaseencoding())), 'hex'), 16)
WHERE account_id LIKE '%@%' AND EXISTS (
    SELECT FROM activation_escalation.ledger deletion
    WHERE event = 'deleted' AND account_id = entry.account_id AND manager_id = entry.manager_id AND id >= entry.id);

DROP TABLE activation_escalation.sightings, activation_escalation.looks,
           activation_escalation.mail_failures, activation_escalation.mail_waits;
DROP INDEX activation_escalation.ledger_odd, activation_escalation.ledger_kept;
CREATE INDEX ledger_turned_down ON activation_escalation.ledger (at) WHERE detail ? 'turned_down';
