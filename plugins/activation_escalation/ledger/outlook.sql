-- All pending accounts of a manager at once, for people to look at. {pending} and {held} are the store's.

-- name: outlook
-- No step comes sooner than its time here. The schedule says how much later.
WITH pending AS MATERIALIZED (
    SELECT id COLLATE "C" AS id, created, flagged, email, is_held FROM ({pending}) pending
    WHERE :name = '' OR strpos(lower(CASE WHEN :masked AND strpos(username, '@') > 0 THEN left(username, 2) ELSE username END),
                               lower(:name)) > 0
), noted AS MATERIALIZED (
    SELECT account_id,
           max((detail->>'reminder')::int) FILTER (WHERE event IN ('reminded', 'spared')) AS reminder,
           min(detail->>'address' COLLATE "C") FILTER (WHERE event IN ('reminded', 'spared')) AS address,
           max(detail->>'address' COLLATE "C") FILTER (WHERE event IN ('reminded', 'spared')) AS other_address,
           bool_or(event = 'reminded') AS was_reminded,
           min((detail->>'created')::timestamptz) FILTER (WHERE event = 'link_renewed') AS created,
           max(at) FILTER (WHERE event = 'restored') AS restored_at,
           count(*) FILTER (WHERE event = 'action' AND detail->>'action' = ANY(:actions::text[])) AS actions,
           max(id) FILTER (WHERE event = 'kept') > coalesce(max(id) FILTER (WHERE event = 'released'), 0)
               OR bool_or(event = 'left_trash') AS is_held
    FROM activation_escalation.ledger entry
    WHERE manager_id = :ledger_manager AND NOT EXISTS (  -- The application may use an id again.
        SELECT FROM activation_escalation.ledger ending WHERE ending.event = 'deleted'
        AND (ending.manager_id, ending.account_id) = (:ledger_manager, entry.account_id) AND ending.id >= entry.id)
    GROUP BY 1
), clocked AS (
    SELECT pending.id, least(pending.created, noted.created) AS born,
           greatest(least(pending.created, noted.created), restored_at, arrived_at) AS start,
           greatest(pending.created, restored_at, arrived_at) AS latest_start,
           flagged OR was_reminded AS was_reminded, coalesce(actions, 0) AS actions,
           pending.is_held OR noted.is_held OR held.id IS NOT NULL OR trashed.account_id IS NOT NULL AS is_held,
           CASE WHEN address IS NULL OR address = other_address AND address = {address}
                THEN greatest(reminder, flagged::int, 0) ELSE 0 END AS reminders
    FROM pending
    LEFT JOIN noted ON noted.account_id = pending.id
    LEFT JOIN (SELECT DISTINCT id COLLATE "C" AS id FROM ({held}) held) held ON held.id = pending.id
    LEFT JOIN (SELECT account_id, arrived_at FROM activation_escalation.sightings s
               WHERE :has_grace AND manager_id = :ledger_manager AND arrived_at IS NOT NULL) seen ON seen.account_id = pending.id
    LEFT JOIN (SELECT account_id FROM activation_escalation.trash t WHERE manager_id = :ledger_manager) trashed
           ON trashed.account_id = pending.id
    WHERE trashed.account_id IS NULL OR :has_trash
)
SELECT id, born, was_reminded, is_held IS TRUE AS is_held, start + :purge_after::interval AS purge_at,
       CASE WHEN latest_start >= :remind_since::timestamptz THEN start + (:periods::interval[])[reminders + 1] END AS reminder_at,
       CASE WHEN actions < cardinality(:actions::text[]) THEN start + :first_action::interval END AS action_at
FROM clocked;

-- name: tally
SELECT least(greatest(floor(date_part('epoch', :now - born) / :width), 0), :bins - 1)::int AS bin,
       count(*) AS pending, count(born) AS dated,
       count(*) FILTER (WHERE was_reminded) AS reminded, count(*) FILTER (WHERE is_held) AS held,
       count(*) FILTER (WHERE NOT is_held AND reminder_at < :now) AS to_remind,
       count(*) FILTER (WHERE NOT is_held AND purge_at < :now) AS to_purge,
       count(*) FILTER (WHERE NOT is_held AND action_at < :now) AS for_actions,
       (array_agg(id) FILTER (WHERE NOT is_held AND least(reminder_at, purge_at, action_at) < :now))[1 : :most + 1] AS ids
FROM ({outlook}) outlook GROUP BY 1;

-- name: held
SELECT id FROM ({outlook}) outlook WHERE is_held ORDER BY born NULLS FIRST, length(id), id LIMIT :most;

-- name: by_date
SELECT id, false AS is_trashed, CASE WHEN NOT is_held THEN least(reminder_at, purge_at, action_at) END AS earliest
FROM ({outlook}) outlook WHERE :with_pending
UNION ALL
SELECT account_id, true, trashed_at + :keep_in_trash::interval FROM activation_escalation.trash t
WHERE :with_trash AND manager_id = :ledger_manager
  AND (:name = '' OR strpos(lower(username), lower(:name)) > 0 OR NOT :masked AND name_digest = :digest)
ORDER BY earliest;
