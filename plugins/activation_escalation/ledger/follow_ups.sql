-- name: owed
SELECT DISTINCT action FROM activation_escalation.follow_ups f WHERE manager_id = :manager_id;

-- name: entries
-- Those that have failed come last, so that they starve nobody.
SELECT id, account_id, username, deleted_at FROM activation_escalation.follow_ups f
WHERE manager_id = :manager_id AND action = :action ORDER BY failed_at NULLS FIRST, id;

-- name: done
DELETE FROM activation_escalation.follow_ups WHERE id = :id;

-- name: failed
UPDATE activation_escalation.follow_ups SET failed_at = clock_timestamp() WHERE id = :id;
