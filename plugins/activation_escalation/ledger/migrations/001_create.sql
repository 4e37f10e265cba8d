CREATE TABLE activation_escalation.settings (
    manager_id      text PRIMARY KEY,
    resend_after    text,
    purge_after     text,
    keep_in_trash   text,
    min_notice      text,
    max_reminders   integer,
    purge_limit     integer,
    reminder_flag   text,
    template        jsonb,
    actions         jsonb,
    purge_waits_for text
);
COMMENT ON TABLE activation_escalation.settings IS
    'Per-manager settings that win over all others. NULL: not set here. Durations as in ''3 days'' or ''off''.';

CREATE TABLE activation_escalation.ledger (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at          timestamptz NOT NULL DEFAULT clock_timestamp(),
    run_id      text NOT NULL,
    manager_id  text NOT NULL,
    account_id  text COLLATE "C",
    username    text,
    name_digest text,
    event       text NOT NULL,
    detail      jsonb NOT NULL DEFAULT '{}'
);
CREATE INDEX ledger_account ON activation_escalation.ledger (account_id);
CREATE INDEX ledger_reminded ON activation_escalation.ledger (manager_id, at) WHERE event = 'reminded';
CREATE INDEX ledger_deleted ON activation_escalation.ledger (at) WHERE event = 'deleted';

CREATE TABLE activation_escalation.trash (
    account_id  text COLLATE "C" NOT NULL,
    manager_id  text NOT NULL,
    username    text NOT NULL,
    name_digest text,
    trashed_at  timestamptz NOT NULL DEFAULT clock_timestamp(),
    receipt     jsonb NOT NULL,
    PRIMARY KEY (account_id, manager_id)
);
CREATE INDEX trash_age ON activation_escalation.trash (manager_id, trashed_at);

CREATE TABLE activation_escalation.mail_pace (next_at timestamptz NOT NULL);
INSERT INTO activation_escalation.mail_pace VALUES ('epoch');
