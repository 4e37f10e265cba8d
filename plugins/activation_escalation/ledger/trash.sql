-- `manager_id || ''` hides that condition from the planner. With stale statistics it would otherwise read all of the
-- manager's rows for each batch, instead of looking up the ids.

-- name: add_to_trash
WITH account AS (
    SELECT * FROM json_to_recordset(:accounts::json) AS given(id text, username text, name_digest text, receipt jsonb, detail jsonb)
), added AS (
    INSERT INTO activation_escalation.trash (manager_id, account_id, username, name_digest, receipt)
    SELECT :manager_id, account.id, account.username, account.name_digest, account.receipt
    FROM account
)
INSERT INTO activation_escalation.ledger (run_id, manager_id, account_id, username, name_digest, event, detail)
SELECT :run_id, :manager_id, id, username, name_digest, 'trashed', detail FROM account;

-- name: trash_to_review
-- Those that the site has failed to delete come last, so that they starve nobody.
SELECT account_id AS id, username FROM activation_escalation.trash t
WHERE manager_id = :manager_id AND (trashed_at < :cutoff OR receipt ? 'unsettled')
ORDER BY receipt->'tried' NULLS FIRST, trashed_at DESC;

-- name: count_trash
SELECT count(*) FROM activation_escalation.trash t WHERE manager_id = :manager_id AND trashed_at < :cutoff;

-- name: last_unsettled
SELECT max(trashed_at) FROM activation_escalation.trash t WHERE manager_id = :manager_id AND receipt ? 'unsettled';

-- name: settle
UPDATE activation_escalation.trash SET receipt = receipt - 'unsettled'
WHERE account_id = ANY(:ids::text[]) AND manager_id || '' = :manager_id AND receipt ? 'unsettled';

-- name: unsettle
UPDATE activation_escalation.trash SET receipt = receipt || '{"unsettled": true}'
WHERE account_id = ANY(:ids::text[]) AND manager_id || '' = :manager_id AND NOT receipt ? 'unsettled';

-- name: receipts
SELECT entry.account_id, entry.username, entry.name_digest, entry.receipt, entry.trashed_at
FROM unnest(:ids::text[]) AS wanted(id),
     LATERAL (SELECT * FROM activation_escalation.trash t WHERE account_id = wanted.id OFFSET 0) entry
WHERE entry.manager_id = :manager_id;

-- name: close_trash
WITH closed AS (
    DELETE FROM activation_escalation.trash
    WHERE account_id = ANY(:ids::text[]) AND manager_id || '' = :manager_id
    RETURNING *
), plans AS (
    DELETE FROM activation_escalation.plans
    WHERE :event::text = 'deleted' AND manager_id || '' = :manager_id AND account_id = ANY(:ids::text[])
), memories AS (
    DELETE FROM activation_escalation.memories
    WHERE :event::text = 'deleted' AND manager_id || '' = :manager_id AND account_id = ANY(:ids::text[])
    RETURNING *
), past AS (
    INSERT INTO activation_escalation.past_sign_ups (manager_id, created, first_seen, unreachable_at)
    SELECT manager_id, created, first_seen, unreachable_at FROM memories WHERE created > now() - interval '90 days'
), owed AS (
    INSERT INTO activation_escalation.follow_ups (manager_id, action, account_id, username)
    SELECT manager_id, action, account_id, username FROM closed, unnest(:follow_ups::text[]) AS action
)
INSERT INTO activation_escalation.ledger (run_id, manager_id, account_id, username, name_digest, event, detail)
SELECT :run_id, manager_id, account_id, username, name_digest, :event, :detail::jsonb FROM closed;

-- name: note_request
UPDATE activation_escalation.trash
SET receipt = receipt || jsonb_build_object('requested', :is_open::bool, 'tried', extract(epoch FROM clock_timestamp()))
WHERE account_id = :id AND manager_id = :manager_id;
