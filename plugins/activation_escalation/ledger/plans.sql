-- The table `plans` in these queries has one manager's plans: it stands for the query stored, or for just_made.

-- name: stored
SELECT * FROM activation_escalation.plans p WHERE manager_id = :plan_manager;

-- name: just_made
SELECT * FROM json_to_recordset(:just_made::json) AS made(
    account_id text COLLATE "C", username text, name_digest text, created timestamptz, step text, step_kind text,
    step_at timestamptz, ground text, why text, why_detail text, why_ends_at timestamptz, due_steps text[],
    due_at timestamptz, judge_at timestamptz, is_held boolean, is_trashed boolean, is_overdue boolean,
    waits_for_hours boolean, was_reminded boolean, counts_for_wave boolean, groundless_since timestamptz,
    turned_up_at timestamptz);

-- name: counts
SELECT count(*) AS pending, count(*) FILTER (WHERE was_reminded) AS reminded FROM plans WHERE NOT is_trashed;

-- name: groups
SELECT is_held, is_trashed, is_overdue, waits_for_hours, was_reminded,
       CASE WHEN due_at < :moment THEN due_steps ELSE '{}' END AS due_steps, count(*) AS accounts
FROM plans WHERE why IS NOT NULL OR due_at < :moment GROUP BY 1, 2, 3, 4, 5, 6;

-- name: ages
SELECT cardinality(:borders::timestamptz[]) - width_bucket(created, :borders::timestamptz[]) AS bin, count(*) AS accounts
FROM plans plan WHERE NOT is_trashed AND created IS NOT NULL GROUP BY 1;

-- name: count_due
SELECT count(*) FROM plans plan WHERE due_at < :moment AND :step = ANY(due_steps);

-- name: sign_up_days
SELECT (created AT TIME ZONE :zone)::date AS day, count(*) AS accounts,
       count(*) FILTER (WHERE waits_for_hours OR 'resend' = ANY(due_steps) AND due_at < :moment) AS due
FROM plans plan WHERE counts_for_wave AND created IS NOT NULL GROUP BY 1;

-- name: free_days
SELECT (created AT TIME ZONE :zone)::date AS day, count(*) AS sign_ups FROM plans plan
WHERE NOT is_held AND NOT is_trashed AND created IS NOT NULL GROUP BY 1;

-- name: groundless
SELECT why, why_detail, count(*) AS accounts, min(groundless_since) AS since FROM plans plan
WHERE why IS NOT NULL AND groundless_since < :before
  AND NOT (counts_for_wave AND (created AT TIME ZONE :zone)::date = ANY(:wave_days::date[]))
GROUP BY 1, 2 ORDER BY 3 DESC, 1, 2;

-- name: held_in_trash
SELECT why, why_detail, count(*) AS accounts, NULL AS since FROM plans plan
WHERE is_trashed AND step IS NULL AND why IS NOT NULL GROUP BY 1, 2 ORDER BY 3 DESC, 1, 2;

-- name: unseen_former_members
SELECT why, why_detail, count(*) AS accounts, min(turned_up_at) AS since FROM plans plan
WHERE is_held AND why = :why AND turned_up_at > coalesce((
    SELECT max(at) FROM activation_escalation.ledger l WHERE event = 'former_members_seen' AND manager_id = :plan_manager), '-infinity')
GROUP BY 1, 2;

-- name: candidates
-- Those whom the step has put off come last, so that they starve nobody. But a hundred whose address has been refused
-- for long come first, because only a mail that is accepted after such a refusal shows that it is not our quota's.
SELECT id FROM (
    SELECT account_id AS id, created, last_try,
           is_ripe AND row_number() OVER (PARTITION BY is_ripe ORDER BY last_try) <= 100 AS goes_first
    FROM plans plan, LATERAL (
        SELECT max(at) AS last_try, bool_or(detail ? 'blames_recipient' AND at < now() - :spread) AS is_ripe
        FROM (SELECT * FROM activation_escalation.ledger l WHERE account_id = plan.account_id OFFSET 0) entry
        WHERE manager_id = :plan_manager AND event = 'deferred' AND detail->>'action' = :step) tries
    WHERE due_at < :moment AND :step = ANY(due_steps)
      AND NOT (cardinality(:wave_days::date[]) > 0 AND step_kind = 'reminder' AND step_at < :moment AND counts_for_wave
               AND (created AT TIME ZONE :zone)::date = ANY(:wave_days::date[]))) candidate
ORDER BY goes_first IS TRUE DESC, last_try NULLS FIRST,
         CASE WHEN :newest_first THEN ROW(created, length(id), id) END DESC, created, length(id), id;

-- name: matching
-- A held account always has a reason, and no day is in an empty list. Saying so lets the index plans_waiting serve.
SELECT * FROM plans plan
WHERE (:name = '' OR username ~* :pattern OR account_id IN (SELECT unnest(:also_ids::text[])))
  AND :step_kind IN ('', step_kind)
  AND (NOT :only_held OR is_held AND why IS NOT NULL)
  AND (NOT :only_waiting OR step IS NULL
       OR why IS NOT NULL AND (why_ends_at < :now::timestamptz) IS NOT TRUE
       OR :is_halted AND step_kind IN ('purge', 'delete') AND step_at < :now::timestamptz
       OR :only_reminded::text[] IS NOT NULL AND step_kind = 'reminder' AND step_at < :now::timestamptz
          AND account_id NOT IN (SELECT unnest(:only_reminded::text[]))
       OR cardinality(:wave_days::date[]) > 0 AND step_kind = 'reminder' AND counts_for_wave
          AND (created AT TIME ZONE :zone)::date = ANY(:wave_days::date[]))
  AND (:day::date IS NULL OR counts_for_wave AND (created AT TIME ZONE :zone)::date = :day);

-- name: listing
SELECT account_id, username, name_digest, created, step, step_kind, step_at, ground, why, why_detail, why_ends_at, due_steps,
       due_at, judge_at, is_held, is_trashed, is_overdue, waits_for_hours, was_reminded, counts_for_wave, groundless_since, turned_up_at
FROM matching ORDER BY step_at, account_id LIMIT :most;

-- name: count
SELECT count(*) FROM matching;

-- name: last_sign_ups
SELECT * FROM (
    (SELECT created, coalesce((SELECT first_seen FROM activation_escalation.memories m
                               WHERE account_id = plan.account_id AND manager_id || '' = :plan_manager), now()) AS first_seen,
            CASE WHEN why = 'site_holds_it' THEN why_detail END AS held
     FROM plans plan WHERE created < now() + interval '1 day' ORDER BY created DESC LIMIT :most)
    UNION ALL SELECT created, first_seen, held FROM activation_escalation.past_sign_ups past
              WHERE manager_id = :plan_manager AND created < now() + interval '1 day'
) sign_up ORDER BY created DESC LIMIT :most;

-- name: waiting_for_hours
SELECT count(*) FROM plans plan WHERE waits_for_hours AND created < :before;
