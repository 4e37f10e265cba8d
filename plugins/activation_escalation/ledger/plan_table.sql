-- Keeping the plans, and what we remember, up to date. The tables pending_ids and checksums stand for queries of the application.

-- name: last_update
-- Plans that someone has emptied from the table were made by no settings.
SELECT at, CASE WHEN EXISTS (SELECT FROM activation_escalation.plans p WHERE manager_id = :plan_manager)
                  OR NOT EXISTS (SELECT FROM activation_escalation.memories m WHERE manager_id = :plan_manager AND left_at IS NULL)
                THEN settings END AS settings, outside_hours_since
FROM activation_escalation.stocktakes s WHERE manager_id = :plan_manager;

-- name: forget_settings
-- If taking stock is cut short, the plans were made by two sets of settings, so they must pass for neither.
INSERT INTO activation_escalation.stocktakes (manager_id) VALUES (:plan_manager)
ON CONFLICT (manager_id) DO UPDATE SET settings = NULL;

-- name: record_update
UPDATE activation_escalation.stocktakes
SET at = :at, settings = :settings, is_closed = :is_closed, reopened_at = CASE WHEN is_closed THEN :at ELSE reopened_at END,
    outside_hours_since = CASE WHEN :is_outside_hours THEN coalesce(outside_hours_since, :at) END
WHERE manager_id = :plan_manager;

-- name: mark_backlog
UPDATE activation_escalation.stocktakes SET backlog_at = coalesce(backlog_at, :at), is_backlog_marked = true, excused_at = '{}'
WHERE manager_id = :plan_manager;

-- name: everyone
SELECT id COLLATE "C" AS id FROM pending_ids
UNION SELECT account_id FROM activation_escalation.trash t WHERE manager_id = :plan_manager;

-- name: to_judge
-- These accounts are new, have changed or left, or their time has come. One in the application's trash has no mark.
-- A mark does not show the end of every hold, so the held and the trashed are judged too, as long as they are few.
SELECT coalesce(site.id, plan.account_id) AS id, site.mark
FROM checksums site FULL JOIN (SELECT * FROM activation_escalation.plans WHERE manager_id = :plan_manager) plan
     ON plan.account_id = site.id COLLATE "C"
WHERE site.mark IS DISTINCT FROM plan.mark OR (site.id IS NULL AND NOT plan.is_trashed) OR plan.judge_at < :now
   OR (plan.is_trashed AND :all_trashed)
   OR (plan.is_held OR plan.is_trashed) AND :few_held >= (
       SELECT count(*) FROM (SELECT FROM activation_escalation.plans WHERE manager_id = :plan_manager AND is_held AND why IS NOT NULL
                             UNION ALL SELECT FROM activation_escalation.trash WHERE manager_id = :plan_manager
                             LIMIT :few_held + 1) held);

-- name: all_to_judge
SELECT id COLLATE "C" AS id, min(mark) AS mark
FROM (SELECT id, mark FROM checksums
      UNION ALL SELECT account_id, NULL FROM activation_escalation.trash WHERE manager_id = :plan_manager
      UNION ALL SELECT account_id, NULL FROM activation_escalation.plans WHERE manager_id = :plan_manager
      UNION ALL SELECT account_id, NULL FROM activation_escalation.memories WHERE manager_id = :plan_manager AND left_at IS NULL) parts
GROUP BY 1;

-- name: unplanned
SELECT id FROM unnest(:ids::text[]) AS wanted(id)
WHERE NOT EXISTS (SELECT FROM activation_escalation.plans WHERE account_id = wanted.id AND manager_id = :plan_manager);

-- name: touched
SELECT DISTINCT account_id AS id FROM activation_escalation.ledger entry JOIN activation_escalation.memories USING (account_id, manager_id)
WHERE entry.id > :last_row AND manager_id = :plan_manager AND left_at IS NULL;

-- name: save
-- A row that has not changed is not written, so that a quiet hour costs the site's database nothing.
INSERT INTO activation_escalation.plans
SELECT new.* FROM json_populate_recordset(NULL::activation_escalation.plans, :rows::json) new
WHERE new IS DISTINCT FROM (
    SELECT old FROM activation_escalation.plans old WHERE account_id = new.account_id AND manager_id = new.manager_id)
ON CONFLICT (account_id, manager_id) DO UPDATE
SET mark = excluded.mark, username = excluded.username, name_digest = excluded.name_digest,
    created = excluded.created, step = excluded.step, step_kind = excluded.step_kind, step_at = excluded.step_at,
    ground = excluded.ground, why = excluded.why, why_detail = excluded.why_detail,
    why_ends_at = excluded.why_ends_at, due_steps = excluded.due_steps, due_at = excluded.due_at,
    judge_at = excluded.judge_at, is_held = excluded.is_held, is_trashed = excluded.is_trashed,
    is_overdue = excluded.is_overdue, waits_for_hours = excluded.waits_for_hours,
    was_reminded = excluded.was_reminded, counts_for_wave = excluded.counts_for_wave,
    groundless_since = excluded.groundless_since, turned_up_at = excluded.turned_up_at;

-- name: remember
INSERT INTO activation_escalation.memories
SELECT * FROM json_populate_recordset(NULL::activation_escalation.memories, :rows::json)
ON CONFLICT (account_id, manager_id) DO UPDATE
SET left_at = excluded.left_at, first_seen = excluded.first_seen, created = excluded.created,
    address = excluded.address, address_changed_at = excluded.address_changed_at, link_mark = excluded.link_mark,
    asked_at = excluded.asked_at, flagged_at = excluded.flagged_at, is_member = excluded.is_member,
    turned_up_at = excluded.turned_up_at, backlog_at = excluded.backlog_at,
    unreachable_at = excluded.unreachable_at;

-- name: remove
-- trash.sql explains `manager_id || ''`.
WITH plan AS (
    DELETE FROM activation_escalation.plans WHERE account_id = ANY(:ids::text[]) AND manager_id || '' = :plan_manager
    RETURNING account_id, username, name_digest, CASE WHEN why = 'site_holds_it' THEN why_detail END AS held
), removed AS (
    UPDATE activation_escalation.memories SET left_at = clock_timestamp()
    WHERE account_id = ANY(:ids::text[]) AND manager_id || '' = :plan_manager AND left_at IS NULL
    RETURNING *
), past AS (
    INSERT INTO activation_escalation.past_sign_ups (manager_id, created, first_seen, held, unreachable_at)
    SELECT manager_id, created, first_seen, held, unreachable_at FROM removed LEFT JOIN plan USING (account_id)
    WHERE created > now() - interval '90 days'
)
SELECT removed.account_id AS id, coalesce(plan.username, latest.username) AS username,
       coalesce(plan.name_digest, latest.name_digest) AS name_digest, latest.event AS last_event
FROM removed LEFT JOIN plan USING (account_id) LEFT JOIN LATERAL (
    SELECT * FROM (SELECT * FROM activation_escalation.ledger WHERE account_id = removed.account_id OFFSET 0) entry
    WHERE manager_id = :plan_manager ORDER BY id DESC LIMIT 1) latest ON true;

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
    WHERE manager_id = :plan_manager AND NOT is_held AND NOT is_trashed AND created >= :since GROUP BY 1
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
