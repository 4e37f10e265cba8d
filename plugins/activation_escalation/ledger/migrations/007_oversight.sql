CREATE INDEX ledger_activated ON activation_escalation.ledger (manager_id, id) WHERE detail ? 'after_reminder';
CREATE INDEX ledger_operators ON activation_escalation.ledger (id) WHERE event IN ('stopped', 'resumed', 'former_members_seen');

-- How many of a day's sign-ups were pending at once, for the last four weeks. The usual day is what waves are judged by.
CREATE TABLE activation_escalation.days (
    manager_id text NOT NULL,
    day        date NOT NULL,
    sign_ups   integer NOT NULL,
    wave       text,  -- 'undecided', 'waived', or NULL for a usual day.
    PRIMARY KEY (manager_id, day)
);

-- What the last real run did for each manager. The row with an empty manager_id is about the run as a whole.
CREATE TABLE activation_escalation.last_runs (
    manager_id    text PRIMARY KEY,
    run_id        text NOT NULL,
    as_of         timestamptz NOT NULL,
    ended_at      timestamptz NOT NULL,
    counts        jsonb NOT NULL,
    error         text,
    failing_since timestamptz,
    has_halted    boolean NOT NULL,
    task          text NOT NULL,  -- The one whose log matters.
    gaps          interval[] NOT NULL DEFAULT '{}'  -- Between the last ten runs.
);

-- Counts that outlast the ledger's rows. They cover the ledger up to the highest last_row.
CREATE TABLE activation_escalation.totals (
    manager_id text NOT NULL,
    month      date NOT NULL,
    outcome    text NOT NULL,
    count      bigint NOT NULL,
    last_row   bigint NOT NULL,
    PRIMARY KEY (manager_id, month, outcome)
);

-- The items that need the operator, as the last run saw them, and who has been told of each.
CREATE TABLE activation_escalation.needs (
    key         text PRIMARY KEY,
    manager_id  text NOT NULL,
    since       timestamptz NOT NULL,
    what        text NOT NULL,
    gone_at     timestamptz,
    is_flapping boolean NOT NULL DEFAULT false
);
CREATE TABLE activation_escalation.tellings (
    key      text NOT NULL REFERENCES activation_escalation.needs ON DELETE CASCADE,
    listener text NOT NULL,  -- The digest of an address, or a notifier's place and class.
    at       timestamptz NOT NULL,
    was_gone boolean NOT NULL,
    PRIMARY KEY (key, listener)
);

-- What is still to be done for each account that we have deleted. A row goes when its action has succeeded.
CREATE TABLE activation_escalation.follow_ups (
    id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    manager_id text NOT NULL,
    action     text NOT NULL,
    account_id text NOT NULL,
    username   text NOT NULL,
    deleted_at timestamptz NOT NULL DEFAULT now(),
    failed_at  timestamptz
);
