-- name: record
INSERT INTO activation_escalation.ledger (run_id, manager_id, account_id, username, name_digest, event, detail)
SELECT :run_id, :manager_id, account.id, account.username, account.name_digest, :event, :detail::jsonb
FROM json_to_recordset(:accounts::json) AS account(id text, username text, name_digest text);

-- name: events
-- OFFSET 0 keeps the planner on the account index, however stale the table's statistics are.
SELECT entry.account_id, entry.event, entry.at, entry.detail
FROM unnest(:ids::text[]) AS wanted(id),
     LATERAL (SELECT * FROM activation_escalation.ledger WHERE account_id = wanted.id OFFSET 0) entry
WHERE entry.manager_id = :manager_id
ORDER BY entry.id;

-- name: drop_deferral
DELETE FROM activation_escalation.ledger
WHERE account_id = :id AND manager_id = :manager_id AND event = 'deferred' AND detail->>'action' = :action;

-- name: reminded_in_run
SELECT count(*) FROM activation_escalation.ledger
WHERE event = 'reminded' AND manager_id = :manager_id AND run_id = :run_id;

-- name: forget_deleted
DELETE FROM activation_escalation.ledger entry
USING activation_escalation.ledger deletion
WHERE deletion.event = 'deleted' AND deletion.at < now() - interval '90 days'
  AND entry.account_id = deletion.account_id AND entry.manager_id = deletion.manager_id
  AND entry.id <= deletion.id;

-- name: book_mail_slot
-- Returns the seconds to wait. One row serves all workers, so the rate holds across managers and runs.
UPDATE activation_escalation.mail_pace
SET next_at = greatest(next_at, clock_timestamp()) + make_interval(secs => :gap)
RETURNING extract(epoch FROM next_at - clock_timestamp())::float - :gap;

-- name: add_to_trash
WITH added AS (
    INSERT INTO activation_escalation.trash (manager_id, account_id, username, name_digest, receipt)
    SELECT :manager_id, account.id, account.username, account.name_digest, account.receipt
    FROM json_to_recordset(:accounts::json) AS account(id text, username text, name_digest text, receipt jsonb)
    RETURNING *
)
INSERT INTO activation_escalation.ledger (run_id, manager_id, account_id, username, name_digest, event)
SELECT :run_id, manager_id, account_id, username, name_digest, 'trashed' FROM added;

-- name: trashed_before
SELECT account_id AS id, username FROM activation_escalation.trash
WHERE manager_id = :manager_id AND trashed_at < :cutoff
ORDER BY trashed_at DESC;

-- name: count_trash
SELECT count(*) FROM activation_escalation.trash WHERE manager_id = :manager_id AND trashed_at < :cutoff;

-- name: receipts
SELECT entry.account_id, entry.receipt
FROM unnest(:ids::text[]) AS wanted(id),
     LATERAL (SELECT * FROM activation_escalation.trash WHERE account_id = wanted.id OFFSET 0) entry
WHERE entry.manager_id = :manager_id AND entry.trashed_at < :cutoff;

-- name: close_trash
WITH closed AS (
    DELETE FROM activation_escalation.trash
    WHERE account_id = ANY(:ids::text[]) AND manager_id || '' = :manager_id  -- Not by the manager's index.
    RETURNING *
)
INSERT INTO activation_escalation.ledger (run_id, manager_id, account_id, username, name_digest, event)
SELECT :run_id, manager_id, account_id, username, name_digest, :event FROM closed;
