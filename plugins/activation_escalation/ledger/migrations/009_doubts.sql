-- The one row about the site as a whole.
CREATE TABLE activation_escalation.site (
    is_the_row     boolean PRIMARY KEY DEFAULT true CHECK (is_the_row),
    id             text NOT NULL DEFAULT md5(random()::text || clock_timestamp()::text),  -- Airflow remembers it.
    runs           bigint NOT NULL DEFAULT 0,
    doubted        text,  -- What Airflow remembered when we last found that this is not its ledger.
    first_run_at   timestamptz,
    first_managers text[]  -- Any other manager has appeared later.
);
-- In an upgrade, the first run was the one that made the schema.
INSERT INTO activation_escalation.site (first_run_at)
SELECT min(applied_at) FROM activation_escalation.schema_version WHERE applied_at < now();

-- The latest sign-ups that are no longer pending, without their names or ids.
CREATE TABLE activation_escalation.past_sign_ups (
    id             bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    manager_id     text NOT NULL,
    created        timestamptz NOT NULL,
    first_seen     timestamptz NOT NULL,
    held           text,  -- The application's reason, if it held the account.
    unreachable_at timestamptz
);

CREATE INDEX plans_newest ON activation_escalation.plans (manager_id, created);
CREATE INDEX memories_unreachable ON activation_escalation.memories (manager_id, unreachable_at) WHERE unreachable_at IS NOT NULL;
CREATE INDEX ledger_fresh ON activation_escalation.ledger (manager_id, at) WHERE detail ? 'is_fresh';
CREATE INDEX ledger_restarted ON activation_escalation.ledger (manager_id, at) WHERE detail ? 'restarted';
CREATE INDEX ledger_of_managers ON activation_escalation.ledger (manager_id, id) WHERE account_id IS NULL;
