-- The table of plans. {pending} and {marks} are queries of the store's.

-- name: stocktake
SELECT at, settings, outside_hours_since FROM activation_escalation.stocktakes s WHERE manager_id = :plan_manager;

-- name: forget_settings
-- If taking stock is cut short, the plans were made by two sets of settings, so they must pass for neither.
INSERT INTO activation_escalation.stocktakes (manager_id) VALUES (:plan_manager)
ON CONFLICT (manager_id) DO UPDATE SET settings = NULL;

-- name: end_stocktake
UPDATE activation_escalation.stocktakes
SET at = :at, settings = :settings, is_closed = :is_closed, reopened_at = CASE WHEN is_closed THEN :at ELSE reopened_at END,
    outside_hours_since = CASE WHEN :is_outside_hours THEN coalesce(outside_hours_since, :at) END
WHERE manager_id = :plan_manager;

-- name: mark_backlog
UPDATE activation_escalation.stocktakes SET backlog_at = coalesce(backlog_at, :at), is_backlog_marked = true, excused_at = '{}'
WHERE manager_id = :plan_manager;

-- name: everyone
SELECT id COLLATE "C" AS id FROM ({pending}) pending
UNION SELECT account_id FROM activation_escalation.trash t WHERE manager_id = :plan_manager;

-- name: to_judge
-- Those that are new, have changed, have left, or whose time has come.
SELECT coalesce(site.id, plan.account_id) AS id, site.mark
FROM (SELECT id COLLATE "C" AS id, sum(mark) AS mark
      FROM (SELECT id, mark FROM ({marks}) marks
            UNION ALL SELECT account_id, 0 FROM activation_escalation.trash WHERE manager_id = :plan_manager) parts
      GROUP BY 1) site
FULL JOIN (SELECT * FROM activation_escalation.plans WHERE manager_id = :plan_manager) plan ON plan.account_id = site.id
WHERE :everyone OR (site.mark = plan.mark) IS NOT TRUE OR plan.judge_at < :now;

-- name: touched
SELECT DISTINCT account_id AS id FROM activation_escalation.ledger entry JOIN activation_escalation.plans USING (account_id, manager_id)
WHERE entry.id > :last_row AND manager_id = :plan_manager;

-- name: save
-- A row that has not changed is not written, so that a quiet hour costs the site's database nothing.
INSERT INTO activation_escalation.plans
SELECT new.* FROM json_populate_recordset(NULL::activation_escalation.plans, :rows::json) new
WHERE new IS DISTINCT FROM (
    SELECT old FROM activation_escalation.plans old WHERE account_id = new.account_id AND manager_id = new.manager_id)
ON CONFLICT (account_id, manager_id) DO UPDATE SET {assignments};

-- name: remove
-- trash.sql explains `manager_id || ''`.
WITH removed AS (
    DELETE FROM activation_escalation.plans WHERE account_id = ANY(:ids::text[]) AND manager_id || '' = :plan_manager
    RETURNING account_id, username, name_digest
)
SELECT removed.account_id AS id, coalesce(removed.username, latest.username) AS username,
       coalesce(removed.name_digest, latest.name_digest) AS name_digest, latest.event AS last_event
FROM removed LEFT JOIN LATERAL (
    SELECT * FROM (SELECT * FROM activation_escalation.ledger WHERE account_id = removed.account_id OFFSET 0) entry
    WHERE manager_id = :plan_manager ORDER BY id DESC LIMIT 1) latest ON true;

-- name: groups
SELECT is_held, is_trashed, is_overdue, waits_for_hours, was_reminded,
       CASE WHEN due_at < :moment THEN due_steps ELSE '{}' END AS due_steps, count(*) AS accounts
FROM activation_escalation.plans WHERE manager_id = :plan_manager GROUP BY 1, 2, 3, 4, 5, 6;

-- name: ages
SELECT cardinality(:borders::timestamptz[]) - width_bucket(created, :borders::timestamptz[]) AS bin, count(*) AS accounts
FROM activation_escalation.plans WHERE manager_id = :plan_manager AND NOT is_trashed AND created IS NOT NULL GROUP BY 1;

-- name: count_due
SELECT count(*) FROM activation_escalation.plans WHERE manager_id = :plan_manager AND due_at < :moment AND :step = ANY(due_steps);

-- name: sign_up_days
SELECT (created AT TIME ZONE :zone)::date AS day, count(*) AS accounts,
       count(*) FILTER (WHERE waits_for_hours OR 'resend' = ANY(due_steps) AND due_at < :moment) AS due
FROM activation_escalation.plans WHERE manager_id = :plan_manager AND counts_for_wave AND created IS NOT NULL GROUP BY 1;

-- name: remembered_days
SELECT day, sign_ups, wave FROM activation_escalation.days d WHERE manager_id = :plan_manager;

-- name: remember_days
-- Today gets a row even without sign-ups, and so does the first day that we know of, which shows how long the history is.
WITH forgotten AS (
    DELETE FROM activation_escalation.days
    WHERE manager_id = :plan_manager AND day < :first_day AND wave IS DISTINCT FROM 'undecided'
      AND day > (SELECT min(day) FROM activation_escalation.days WHERE manager_id = :plan_manager)
), counted AS (
    SELECT (created AT TIME ZONE :zone)::date AS day, count(*) AS sign_ups FROM activation_escalation.plans
    WHERE manager_id = :plan_manager AND NOT is_held AND NOT is_trashed GROUP BY 1
    UNION ALL SELECT :today, 0
)
INSERT INTO activation_escalation.days
SELECT :plan_manager, day, max(sign_ups) FROM counted
WHERE day >= :first_day OR day = (SELECT min(day) FROM counted)
                       AND NOT EXISTS (SELECT FROM activation_escalation.days WHERE manager_id = :plan_manager AND day < :first_day)
GROUP BY day
HAVING max(sign_ups) > coalesce((SELECT sign_ups FROM activation_escalation.days WHERE manager_id = :plan_manager AND day = counted.day), -1)
ON CONFLICT (manager_id, day) DO UPDATE SET sign_ups = excluded.sign_ups;

-- name: mark_wave
INSERT INTO activation_escalation.days AS old VALUES (:plan_manager, :day, :sign_ups, :wave)
ON CONFLICT (manager_id, day) DO UPDATE SET wave = excluded.wave WHERE old.wave IS DISTINCT FROM excluded.wave;

-- name: mark_closed
-- When it opens again, every purge moves, so its plans no longer hold.
UPDATE activation_escalation.stocktakes SET is_closed = true, settings = NULL WHERE manager_id = :plan_manager AND NOT is_closed;

-- name: groundless
SELECT reason, count(*) AS accounts, min(groundless_since) AS since FROM activation_escalation.plans
WHERE manager_id = :plan_manager AND reason IS NOT NULL AND groundless_since < :before
  AND NOT (counts_for_wave AND (created AT TIME ZONE :zone)::date = ANY(:wave_days::date[]))
GROUP BY 1 ORDER BY 2 DESC, 1;

-- name: held_in_trash
SELECT reason, count(*) AS accounts FROM activation_escalation.plans
WHERE manager_id = :plan_manager AND is_trashed AND step IS NULL AND reason IS NOT NULL GROUP BY 1 ORDER BY 2 DESC, 1;

-- name: unseen_former_members
SELECT count(*) AS accounts, min(coalesce(turned_up_at, first_seen)) AS since FROM activation_escalation.plans
WHERE manager_id = :plan_manager AND is_held AND reason = :reason AND coalesce(turned_up_at, first_seen) > coalesce((
    SELECT max(at) FROM activation_escalation.ledger WHERE event = 'former_members_seen' AND manager_id = :plan_manager), '-infinity');

-- name: candidates
-- Those whom the step has put off come last, so that they starve nobody. But a hundred whose address has been refused
-- for long come first, because only a mail that is accepted after such a refusal shows that it is not our quota's.
SELECT id FROM (
    SELECT account_id AS id, created, last_try,
           is_ripe AND row_number() OVER (PARTITION BY is_ripe ORDER BY last_try) <= 100 AS goes_first
    FROM activation_escalation.plans plan, LATERAL (
        SELECT max(at) AS last_try, bool_or(detail ? 'blames_recipient' AND at < now() - :spread) AS is_ripe
        FROM (SELECT * FROM activation_escalation.ledger l WHERE account_id = plan.account_id OFFSET 0) entry
        WHERE manager_id = :plan_manager AND event = 'deferred' AND detail->>'action' = :step) tries
    WHERE manager_id = :plan_manager AND due_at < :moment AND :step = ANY(due_steps)) candidate
ORDER BY goes_first IS TRUE DESC, last_try NULLS FIRST, created {order}, length(id) {order}, id {order};

-- name: matching
-- A held account always has a reason, and no day is in an empty list. Saying so lets the index plans_waiting serve.
SELECT * FROM activation_escalation.plans
WHERE manager_id = :plan_manager
  AND (:name = '' OR strpos(lower(username), lower(:name)) > 0 OR account_id IN (SELECT unnest(:also_ids::text[])))
  AND :step_kind IN ('', step_kind)
  AND (NOT :only_held OR is_held AND reason IS NOT NULL)
  AND (NOT :only_waiting OR reason IS NOT NULL OR step IS NULL OR step = 'purge' AND step_at < :halted_at::timestamptz
       OR cardinality(:wave_days::date[]) > 0 AND step_kind = 'reminder' AND counts_for_wave AND (created AT TIME ZONE :zone)::date = ANY(:wave_days::date[]))
  AND (:day::date IS NULL OR counts_for_wave AND (created AT TIME ZONE :zone)::date = :day);
