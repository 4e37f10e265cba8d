-- What we remember of each account that is pending or in our trash. Unlike a plan, it cannot be worked out again.
-- model.py describes the columns. Two managers may give one id to different people, so each has a row of its own,
-- and the row of an account that has moved is handed on.
CREATE TABLE activation_escalation.memories (
    account_id         text COLLATE "C" NOT NULL,
    manager_id         text NOT NULL,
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
    unreachable_at     timestamptz,
    left_at            timestamptz,  -- The row stays for a day after this, in case another manager has the account now.
    PRIMARY KEY (account_id, manager_id)
);
INSERT INTO activation_escalation.memories
SELECT account_id, manager_id, first_seen, created, address, address_changed_at, link_mark, asked_at, flagged_at,
       is_member, turned_up_at, backlog_at
FROM activation_escalation.plans;
CREATE INDEX memories_left ON activation_escalation.memories (left_at) WHERE left_at IS NOT NULL;

-- From here on, plans is only a cache. The next run fills its new columns.
ALTER TABLE activation_escalation.plans
    DROP first_seen, DROP address, DROP address_changed_at, DROP link_mark, DROP asked_at, DROP flagged_at,
    DROP is_member, DROP backlog_at, ADD ground text, ADD why_detail text, ADD why_ends_at timestamptz;
ALTER TABLE activation_escalation.plans RENAME reason TO why;
UPDATE activation_escalation.stocktakes SET settings = NULL;

CREATE INDEX ledger_holds ON activation_escalation.ledger (at) WHERE event IN ('kept', 'former_member');
