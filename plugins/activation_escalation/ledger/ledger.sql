-- A subquery with OFFSET 0 is planned by itself. That keeps it on the index of its one condition, however stale the
-- table's statistics are.

-- name: record
INSERT INTO activation_escalation.ledger (run_id, manager_id, account_id, username, name_digest, event, detail)
SELECT :run_id, :manager_id, account.id, account.username, account.name_digest, :event, :detail::jsonb
FROM json_to_recordset(:accounts::json) AS account(id text, username text, name_digest text);

-- name: events
SELECT entry.account_id, entry.manager_id, entry.event, entry.at, nullif(entry.detail, '{}') AS detail
FROM unnest(:ids::text[]) AS wanted(id),
     LATERAL (SELECT * FROM activation_escalation.ledger l WHERE account_id = wanted.id OFFSET 0) entry
ORDER BY entry.id;

-- name: memories
SELECT account_id, manager_id, left_at, first_seen, created, address, address_changed_at, link_mark, asked_at, flagged_at,
       is_member, turned_up_at, backlog_at, unreachable_at
FROM unnest(:ids::text[]) AS wanted(id),
     LATERAL (SELECT * FROM activation_escalation.memories m WHERE account_id = wanted.id OFFSET 0) memory;

-- name: circumstances
-- Until a manager that appeared later has taken stock, the site's last look stands for its own.
SELECT clock_timestamp() AS read_at, coalesce(stocktake.at, others.at) AS looked_at,
       backlog_at, is_backlog_marked IS TRUE AS is_backlog_marked, coalesce(excused_at, '{}') AS excused_at,
       CASE WHEN is_closed THEN clock_timestamp() ELSE reopened_at END AS reopened_at,
       first_run_at, stocktake.at IS NULL AND others.at IS NOT NULL AS is_a_new_manager
FROM activation_escalation.site site LEFT JOIN activation_escalation.stocktakes stocktake ON manager_id = :manager_id,
     LATERAL (SELECT max(at) AS at FROM activation_escalation.stocktakes s WHERE :manager_id::text <> ALL(first_managers)) others;

-- name: last_row
SELECT coalesce(max(id), 0) FROM activation_escalation.ledger l;

-- name: confirmation
SELECT (detail->>'as_of')::timestamptz AS as_of, (detail->>'count')::int - (
    SELECT count(*) FROM activation_escalation.ledger l
    WHERE id > confirmed.id AND manager_id = :manager_id AND event = 'trashed') AS rest
FROM activation_escalation.ledger confirmed
WHERE event = 'purge_confirmed' AND manager_id = :manager_id AND at > now() - :lasts AND NOT EXISTS (
    SELECT FROM activation_escalation.ledger l
    WHERE account_id IS NULL AND manager_id = :manager_id AND id > confirmed.id AND event = 'confirmation_withdrawn')
ORDER BY id DESC LIMIT 1;

-- name: last_stop_or_resume
SELECT at, run_id, event, detail->>'reason' AS reason
FROM (SELECT * FROM activation_escalation.ledger l WHERE event IN ('stopped', 'resumed') OFFSET 0) change ORDER BY id DESC LIMIT 1;

-- name: last_acceptance
SELECT at, run_id = :run_id AND at > now() - :longest_run AS is_in_this_run
FROM activation_escalation.ledger l WHERE event = 'reminded' ORDER BY at DESC LIMIT 1;

-- name: turned_down
SELECT count(DISTINCT detail->'turned_down') FROM activation_escalation.ledger l
WHERE detail ? 'turned_down' AND at > coalesce(:since::timestamptz, '-infinity');

-- name: mails_to
SELECT count(*) FILTER (WHERE event = 'reminded') AS accepted, count(*) AS possible
FROM (SELECT at, event FROM activation_escalation.ledger l WHERE detail->>'inbox' = :inbox OFFSET 0) mail WHERE at > :since;

-- name: own_troubles
-- Those for which the step had failed before this task, while it has worked for others in that run or since.
SELECT count(DISTINCT failure.account_id) FROM activation_escalation.ledger failure, (
    SELECT id, run_id FROM activation_escalation.ledger
    WHERE event = :success AND (event = 'reminded' OR manager_id = :manager_id)
      AND coalesce(detail->>'action', :step) = :step AND detail->>'by' IS DISTINCT FROM 'someone else'
    ORDER BY id DESC LIMIT 1) success
WHERE failure.account_id = ANY(:ids::text[]) AND failure.manager_id = :manager_id AND failure.id <= :last_row
  AND failure.event = 'deferred' AND failure.detail->>'action' = :step
  AND (success.id > failure.id OR success.run_id = failure.run_id);

-- name: ever_trashed
SELECT DISTINCT account_id FROM activation_escalation.ledger l WHERE account_id = ANY(:ids::text[]) AND event = 'trashed';

-- name: any_row
SELECT 1 FROM activation_escalation.ledger l WHERE manager_id = :manager_id AND account_id IS NOT NULL LIMIT 1;

-- name: drop_deferrals
DELETE FROM activation_escalation.ledger WHERE id IN (
    SELECT id FROM activation_escalation.ledger
    WHERE account_id = :id AND manager_id = :manager_id AND event = 'deferred' AND detail->>'action' = :action
    ORDER BY id OFFSET 1)
  AND at <> ALL(:keep::timestamptz[]);

-- name: supersede_renewal
WITH earlier AS (
    DELETE FROM activation_escalation.ledger WHERE account_id = :id AND manager_id = :manager_id AND event = 'link_renewed'
)
UPDATE activation_escalation.memories SET link_mark = :link_mark, asked_at = :asked_at
WHERE manager_id = :manager_id AND account_id = :id;

-- name: reminded_in_run
SELECT count(*) FROM activation_escalation.ledger l
WHERE event = 'reminded' AND manager_id = :manager_id AND run_id = :run_id;

-- name: forget_removed_managers
-- It waits until each manager has taken stock, because a new one may have taken over the accounts.
WITH removed AS (
    DELETE FROM activation_escalation.stocktakes
    WHERE manager_id <> ALL(:known::text[]) AND coalesce(at, '-infinity') < now() - :after
      AND :active::text[] <@ ARRAY(SELECT manager_id FROM activation_escalation.stocktakes WHERE at IS NOT NULL)
    RETURNING manager_id
), plans AS (
    DELETE FROM activation_escalation.plans WHERE manager_id = ANY(ARRAY(TABLE removed))
)
DELETE FROM activation_escalation.memories WHERE manager_id = ANY(ARRAY(TABLE removed));

-- name: forget_memories
DELETE FROM activation_escalation.memories WHERE left_at < now() - interval '1 day';

-- name: forget_past_sign_ups
DELETE FROM activation_escalation.past_sign_ups WHERE id IN (
    SELECT id FROM (SELECT id, row_number() OVER (PARTITION BY manager_id ORDER BY created DESC) AS place
                    FROM activation_escalation.past_sign_ups) numbered WHERE place > 50);

-- name: forget_deleted
-- Up to the deletion only, because the application may have given the id to a new account.
DELETE FROM activation_escalation.ledger entry USING activation_escalation.ledger deletion
WHERE deletion.event = 'deleted' AND deletion.at < now() - :after
  AND entry.account_id = deletion.account_id AND entry.manager_id = deletion.manager_id AND entry.id <= deletion.id;

-- name: departed_with_a_hold
SELECT DISTINCT account_id FROM activation_escalation.ledger hold
WHERE event IN ('kept', 'former_member') AND at < now() - :after
  AND NOT EXISTS (SELECT FROM activation_escalation.memories WHERE account_id = hold.account_id AND left_at IS NULL)
  AND NOT EXISTS (SELECT FROM activation_escalation.ledger
                  WHERE account_id = hold.account_id AND id > hold.id AND event IN ('released', 'deleted'));

-- name: forget_departed
DELETE FROM activation_escalation.ledger entry
WHERE at < now() - :after AND account_id IS NOT NULL AND account_id NOT IN (SELECT unnest(:still_held::text[]))
  AND NOT EXISTS (SELECT FROM activation_escalation.memories WHERE account_id = entry.account_id AND left_at IS NULL)
  AND NOT EXISTS (SELECT FROM activation_escalation.trash WHERE account_id = entry.account_id)
  AND NOT EXISTS (SELECT FROM activation_escalation.ledger WHERE account_id = entry.account_id AND at >= now() - :after);

-- name: forget_follow_ups
-- Their action or their manager has been removed, or the action has failed all this time.
DELETE FROM activation_escalation.follow_ups WHERE deleted_at < now() - :after;

-- name: forget_erased
DELETE FROM activation_escalation.memories WHERE account_id = ANY(:ids::text[]) AND manager_id || '' = :manager_id;

-- name: hide_ids
UPDATE activation_escalation.ledger
SET account_id = left(encode(sha256(convert_to(account_id, getdatabaseencoding())), 'hex'), 16)
WHERE account_id = ANY(:ids::text[]) AND manager_id = :manager_id;

-- name: note_activations
-- Adds to the row that has just recorded an account's leaving: that it activated, and how long after which reminder.
UPDATE activation_escalation.ledger departure
SET detail = '{"activated": true}' || coalesce((
    SELECT jsonb_build_object('after_reminder', detail->'reminder', 'seconds', date_part('epoch', departure.at - at))
    FROM (SELECT * FROM activation_escalation.ledger WHERE account_id = departure.account_id OFFSET 0) entry
    WHERE manager_id = :manager_id AND event = 'reminded' ORDER BY id DESC LIMIT 1), '{}')
WHERE account_id = ANY(:ids::text[]) AND manager_id = :manager_id
  AND event IN ('left_trash', 'no_longer_pending') AND detail = '{}'
  AND NOT EXISTS (SELECT FROM activation_escalation.ledger later
                  WHERE account_id = departure.account_id AND manager_id = :manager_id AND id > departure.id);

-- name: book_mail_slot
-- Returns the seconds to wait. One row serves all workers, so the rate holds across managers and runs.
UPDATE activation_escalation.mail_pace
SET next_at = greatest(next_at, clock_timestamp() + make_interval(secs => :earliest)) + make_interval(secs => :gap)
RETURNING extract(epoch FROM next_at - clock_timestamp())::float - :gap;

-- name: pause
INSERT INTO activation_escalation.pauses AS pause VALUES (:conn_id, clock_timestamp() + make_interval(secs => :seconds))
ON CONFLICT (conn_id) DO UPDATE SET until = greatest(pause.until, excluded.until);

-- name: pause_left
SELECT extract(epoch FROM max(until) - clock_timestamp()) FROM activation_escalation.pauses p WHERE conn_id = :conn_id;
