-- name: identity
SELECT id, runs, doubted FROM activation_escalation.site site;

-- name: count_run
UPDATE activation_escalation.site
SET runs = runs + 1, first_managers = coalesce(first_managers, nullif(:managers::text[], '{}')),
    first_run_at = coalesce(first_run_at, CASE WHEN :managers::text[] <> '{}' THEN now() END)
RETURNING id, runs, doubted;

-- name: note_doubted
UPDATE activation_escalation.site SET doubted = :remembered WHERE doubted IS DISTINCT FROM :remembered RETURNING 1;

-- name: decisions
SELECT event, at, detail FROM activation_escalation.ledger l
WHERE account_id IS NULL AND manager_id = :manager_id AND event = ANY(:events::text[]) ORDER BY id;

-- name: reminders
SELECT at, EXISTS (
    SELECT FROM (SELECT * FROM activation_escalation.ledger l WHERE account_id = reminder.account_id OFFSET 0) later
    WHERE manager_id = :manager_id AND id > reminder.id AND detail->'after_reminder' = reminder.detail->'reminder') AS has_worked
FROM activation_escalation.ledger reminder
WHERE detail ? 'is_fresh' AND manager_id = :manager_id AND at > :since AND at < :before ORDER BY at DESC LIMIT :most;

-- name: last_first_reminder
SELECT max(at) FROM activation_escalation.ledger l WHERE event = 'reminded' AND manager_id = :manager_id AND NOT detail ? 'is_later';

-- name: unreachable
SELECT unreachable_at FROM activation_escalation.memories m
WHERE manager_id = :manager_id AND unreachable_at > :since AND left_at IS NULL
UNION ALL SELECT unreachable_at FROM activation_escalation.past_sign_ups past WHERE manager_id = :manager_id AND unreachable_at > :since
ORDER BY 1;

-- name: most_restarted
SELECT count(*) FROM activation_escalation.ledger l WHERE detail ? 'restarted' AND manager_id = :manager_id AND at > :since
GROUP BY run_id ORDER BY 1 DESC LIMIT 1;

-- name: any_former_member
SELECT 1 FROM activation_escalation.memories m WHERE manager_id = :manager_id AND turned_up_at IS NOT NULL AND left_at IS NULL LIMIT 1;

-- name: reminded_between
SELECT DISTINCT account_id FROM activation_escalation.ledger l
WHERE event = 'reminded' AND manager_id = :manager_id AND at >= :since AND at < :before;

-- name: unreachable_ids
SELECT account_id FROM activation_escalation.memories m WHERE manager_id = :manager_id AND unreachable_at >= :since AND left_at IS NULL;
