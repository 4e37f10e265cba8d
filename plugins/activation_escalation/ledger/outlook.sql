-- All pending accounts of a manager at once, for people to look at. {pending} and {held} are the store's.

-- name: common
WITH pending AS (
    SELECT id COLLATE "C" AS id, created, flagged, CASE WHEN :compares_addresses THEN email END AS email, is_held
    FROM ({pending}) pending
    WHERE :name = '' OR strpos(lower(CASE WHEN :masked AND strpos(username, '@') > 0 THEN left(username, 2) ELSE username END),
                               lower(:name)) > 0
), odd AS (
    -- The few that have more to them than their age and their reminders.
    SELECT id, max(since) AS since, bool_or(is_held) AS is_held, bool_or(is_trashed) AS is_trashed FROM (
        SELECT account_id AS id, CASE WHEN event = 'restored' THEN at END AS since, event <> 'restored' AS is_held, false AS is_trashed
        FROM activation_escalation.ledger entry
        WHERE event IN ('restored', 'kept', 'left_trash') AND manager_id = :ledger_manager AND NOT EXISTS (
            SELECT FROM activation_escalation.ledger l WHERE account_id = entry.account_id AND manager_id = entry.manager_id
            AND id > entry.id AND (event = 'deleted' OR event = 'released' AND entry.event = 'kept'))
        UNION ALL
        SELECT account_id, arrived_at, false, false FROM activation_escalation.sightings s
        WHERE :has_grace AND manager_id = :ledger_manager AND arrived_at IS NOT NULL
        UNION ALL
        SELECT account_id, NULL, true, true FROM activation_escalation.trash t WHERE manager_id = :ledger_manager
        UNION ALL
        SELECT id COLLATE "C", NULL, true, false FROM ({held}) held
    ) facts GROUP BY 1
), judged AS (
    SELECT pending.id, created, flagged, email, since, (pending.is_held OR odd.is_held) IS TRUE AS is_held
    FROM pending LEFT JOIN odd ON odd.id = pending.id WHERE is_trashed IS NOT TRUE OR :has_trash
);

-- name: outlook
-- No step comes sooner than its time here. The schedule says how much later.
-- The planner drops each aggregate that the parameters make needless.
{common}, noted AS (
    -- The application may use an id again, so only the latest row counts: its number, and whether it was mailed.
    SELECT account_id, bool_or(event = 'deleted') AS is_reused,
           (max(id * 32 + CASE event WHEN 'reminded' THEN (detail->'reminder')::int + 16 WHEN 'spared' THEN (detail->'reminder')::int
                                     WHEN 'deleted' THEN 0 END) % 32)::int AS latest,
           min(detail->>'address' COLLATE "C") AS address, max(detail->>'address' COLLATE "C") AS other_address,
           min((detail->>'created')::timestamptz) AS created,
           count(*) FILTER (WHERE event = 'action' AND detail->>'action' = ANY(:actions::text[])) AS actions
    FROM activation_escalation.ledger entry
    WHERE manager_id = :ledger_manager
      AND (event IN ('reminded', 'spared', 'deleted') OR :renews AND event = 'link_renewed' OR :has_actions AND event = 'action')
    GROUP BY 1
), clocked AS (
    SELECT pending.id, is_held, since, pending.created, flagged OR latest > 16 AS was_reminded,
           CASE WHEN :renews THEN least(pending.created, noted.created) ELSE pending.created END AS born,
           :has_actions AND (is_reused OR coalesce(actions, 0) < cardinality(:actions::text[])) AS is_owed_actions,
           CASE WHEN :compares_addresses AND (address <> other_address OR address <> {address}) THEN 0
                ELSE greatest(latest % 16, flagged::int, 0) END AS reminders
    FROM judged pending LEFT JOIN noted ON noted.account_id = pending.id
)
SELECT id, born, was_reminded, is_held, greatest(born, since) + :purge_after::interval AS purge_at,
       CASE WHEN greatest(created, since) >= :remind_since::timestamptz
            THEN greatest(born, since) + (:periods::interval[])[reminders + 1] END AS reminder_at,
       CASE WHEN is_owed_actions THEN greatest(born, since) + :first_action::interval END AS action_at
FROM clocked;

-- name: is_large
SELECT count(*) > :most FROM (
    SELECT FROM activation_escalation.sightings s WHERE manager_id = :ledger_manager LIMIT :most + 1) some_rows;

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
{common} SELECT id FROM judged WHERE is_held ORDER BY created NULLS FIRST, length(id), id LIMIT :most;

-- name: by_date
-- It goes on after the account :last, whose time was :reached. One with no step has the time :never.
SELECT * FROM (
    SELECT id, false AS is_trashed,
           coalesce(CASE WHEN NOT is_held THEN least(reminder_at, purge_at, action_at) END, :never) AS earliest
    FROM ({outlook}) outlook WHERE :with_pending
    UNION ALL
    SELECT account_id, true, coalesce(trashed_at + :keep_in_trash::interval, :never) FROM activation_escalation.trash t
    WHERE :with_trash AND manager_id = :ledger_manager
      AND (:name = '' OR strpos(lower(username), lower(:name)) > 0 OR NOT :masked AND name_digest = :digest)) account
WHERE :last::text IS NULL OR (earliest, id) > (:reached, :last::text)
ORDER BY earliest, id LIMIT :most;
