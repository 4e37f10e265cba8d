-- name: save
-- A backfill works as of an earlier time, so its success says nothing about what a later run has failed to do.
-- But its work is shown in place of a later run's success.
INSERT INTO activation_escalation.last_runs AS last (manager_id, run_id, as_of, ended_at, counts, error, failing_since, has_halted, task)
SELECT manager_id, :run_id, :as_of, clock_timestamp(), counts, error, CASE WHEN error IS NOT NULL THEN clock_timestamp() END, has_halted, task
FROM json_to_recordset(:results::json) AS result(manager_id text, counts jsonb, error text, has_halted boolean, task text)
ORDER BY manager_id
ON CONFLICT (manager_id) DO UPDATE
SET run_id = excluded.run_id, as_of = greatest(last.as_of, excluded.as_of), ended_at = excluded.ended_at,
    counts = excluded.counts, error = excluded.error, has_halted = excluded.has_halted, task = excluded.task,
    failing_since = CASE WHEN excluded.error IS NOT NULL THEN coalesce(last.failing_since, excluded.failing_since) END,
    gaps = CASE WHEN excluded.as_of > last.as_of THEN (excluded.as_of - last.as_of) || last.gaps[:9] ELSE last.gaps END
WHERE excluded.as_of >= last.as_of OR excluded.error IS NOT NULL
   OR last.manager_id = ANY(:worked_for::text[]) AND last.error IS NULL AND NOT last.has_halted;

-- name: read
SELECT manager_id, counts, error, has_halted, task, run_id, ended_at, failing_since, gaps FROM activation_escalation.last_runs r;

-- name: last_update_of_plans
SELECT max(at) FROM activation_escalation.stocktakes s;
