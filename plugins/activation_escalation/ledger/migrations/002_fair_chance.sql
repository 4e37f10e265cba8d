ALTER TABLE activation_escalation.settings ADD grace text, ADD remind_until text;

-- Every pending account of a manager whose purge is on, as of its last look.
CREATE TABLE activation_escalation.sightings (
    manager_id text NOT NULL,
    account_id text COLLATE "C" NOT NULL,
    arrived_at timestamptz,  -- Only a newcomer has one.
    link_mark  integer,
    asked_at   timestamptz,
    PRIMARY KEY (manager_id, account_id)
);
CREATE TABLE activation_escalation.looks (manager_id text PRIMARY KEY, at timestamptz NOT NULL);

-- When reminders could not be sent. An empty manager_id stands for all managers.
CREATE TABLE activation_escalation.mail_failures (
    manager_id text NOT NULL,
    at         timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX mail_failures_manager ON activation_escalation.mail_failures (manager_id, at);

CREATE INDEX ledger_accepted ON activation_escalation.ledger (at) WHERE event = 'reminded';
CREATE INDEX ledger_inbox ON activation_escalation.ledger ((detail->>'inbox')) WHERE detail->>'inbox' IS NOT NULL;
