-- Queries over a store's pending accounts, which take the place of {pending}.
-- OFFSET 0 keeps the planner on the account index, so that the ledger's size plays no part.

-- name: dated
-- The pending accounts, each with a time that is not later than the start of its clock.
SELECT pending.*, CASE WHEN :renews THEN least(pending.created, (
    SELECT min((detail->>'created')::timestamptz)
    FROM (SELECT * FROM activation_escalation.ledger l WHERE account_id = pending.id COLLATE "C" OFFSET 0) entry
    WHERE manager_id = :ledger_manager AND event = 'link_renewed')) ELSE pending.created END AS born
FROM ({pending}) pending;

-- name: address
-- As Account.address_digest has it.
left(encode(sha256(convert_to(pending.id, getdatabaseencoding()) || '\x00'::bytea
                   || convert_to(lower(btrim(coalesce(pending.email, ''))), getdatabaseencoding())), 'hex'), 12);

-- name: may_be_due
-- It rules out only what age and the latest row make certain. The schedule judges the rest.
born < :purge_cutoff::timestamptz
OR :with_undated AND pending.created IS NULL
OR born < :first_cutoff::timestamptz AND (
    SELECT coalesce(
        (SELECT (detail->>'reminder')::int >= reached AND detail->'flag_owed' IS DISTINCT FROM 'true'
                AND coalesce(detail->>'address' = {address}, true) AND event <> 'deleted' AND event <> 'flagged'
         FROM (SELECT * FROM activation_escalation.ledger l WHERE account_id = pending.id COLLATE "C" OFFSET 0) entry
         WHERE manager_id = :ledger_manager AND event IN ('reminded', 'spared', 'flagged', 'deleted')
         ORDER BY entry.id DESC LIMIT 1),
        reached = 1 AND pending.flagged) IS NOT TRUE
    FROM (SELECT cardinality(:reminder_cutoffs::timestamptz[])
                 - width_bucket(born, :reminder_cutoffs::timestamptz[]) AS reached) age
) AND (
    pending.created >= :remind_since::timestamptz
    OR EXISTS (SELECT FROM (SELECT * FROM activation_escalation.ledger l WHERE account_id = pending.id COLLATE "C" OFFSET 0) entry
               WHERE event = 'restored' OR detail->'flag_owed' = 'true')
    OR EXISTS (SELECT FROM activation_escalation.sightings seen WHERE manager_id = :ledger_manager
               AND account_id = pending.id COLLATE "C" AND arrived_at IS NOT NULL OFFSET 0))
OR born < :action_cutoff::timestamptz AND EXISTS (
    SELECT FROM unnest(:actions::text[], :action_cutoffs::timestamptz[]) AS action(name, cutoff)
    WHERE born < action.cutoff AND (
        SELECT event
        FROM (SELECT * FROM activation_escalation.ledger l WHERE account_id = pending.id COLLATE "C" OFFSET 0) entry
        WHERE manager_id = :ledger_manager AND (event = 'deleted' OR event = 'action' AND detail->>'action' = action.name)
        ORDER BY entry.id DESC LIMIT 1) IS DISTINCT FROM 'action');

-- name: count
SELECT count(*) FROM ({dated}) pending WHERE {may_be_due};

-- name: ids
-- Those whom the action :queue has deferred come last, so that they starve nobody.
SELECT id FROM ({dated}) pending WHERE {may_be_due}
ORDER BY CASE WHEN :queue <> '' THEN (
             SELECT max(at)
             FROM (SELECT * FROM activation_escalation.ledger l WHERE account_id = pending.id COLLATE "C" OFFSET 0) entry
             WHERE manager_id = :ledger_manager AND event = 'deferred' AND detail->>'action' = :queue) END NULLS FIRST,
         born {direction}, length(id) {direction}, id {direction};

-- name: others
SELECT id FROM ({dated}) pending WHERE ({may_be_due}) IS NOT TRUE LIMIT :most;

-- name: others_with_address
SELECT 1 FROM ({pending}) pending WHERE lower(btrim(email)) = :address AND id <> :account_id LIMIT 1;

-- name: count_older
SELECT count(*) FROM ({dated}) pending WHERE born < :created_before;

-- name: take_stock
-- One statement, so that nobody turns up between noting who is here and judging who is new.
-- Returns those who have left, and of whom the ledger has something.
WITH present AS (
    SELECT id COLLATE "C" AS id, born, link_mark FROM ({dated}) pending
    UNION ALL
    SELECT account_id, NULL, NULL FROM activation_escalation.trash t WHERE manager_id = :ledger_manager
), changed AS MATERIALIZED (
    SELECT present.*, seen.account_id
    FROM present FULL JOIN (SELECT * FROM activation_escalation.sightings s WHERE manager_id = :ledger_manager) seen
         ON seen.account_id = present.id
    WHERE present.id IS NULL OR seen.account_id IS NULL
       OR present.link_mark IS NOT NULL AND present.link_mark IS DISTINCT FROM seen.link_mark
), gone AS (
    DELETE FROM activation_escalation.sightings
    WHERE manager_id = :ledger_manager AND account_id = ANY(ARRAY(SELECT account_id FROM changed WHERE id IS NULL))
), look AS (
    INSERT INTO activation_escalation.looks SELECT :ledger_manager, statement_timestamp() WHERE :purges
    ON CONFLICT (manager_id) DO UPDATE SET at = excluded.at
), noted AS (
    INSERT INTO activation_escalation.sightings AS seen (manager_id, account_id, arrived_at, link_mark)
    SELECT DISTINCT ON (id) :ledger_manager, id,
           CASE WHEN born < :newcomer_cutoff::timestamptz THEN statement_timestamp() END, link_mark
    FROM changed WHERE id IS NOT NULL ORDER BY id, link_mark
    ON CONFLICT (manager_id, account_id) DO UPDATE
    SET link_mark = excluded.link_mark,
        asked_at = CASE WHEN seen.link_mark IS NULL THEN seen.asked_at ELSE statement_timestamp() END
)
SELECT account_id FROM changed
WHERE id IS NULL AND (
    SELECT event FROM (SELECT * FROM activation_escalation.ledger l WHERE account_id = changed.account_id OFFSET 0) entry
    WHERE manager_id = :ledger_manager ORDER BY entry.id DESC LIMIT 1) NOT IN ('deleted', 'left_trash');
