-- name: all_entries
SELECT * FROM activation_escalation.ledger l WHERE event <> 'link_renewed';

-- name: all_trash
SELECT * FROM activation_escalation.trash t;

-- name: found
-- The table searched stands for one of the two queries above.
SELECT * FROM searched
WHERE (:manager_id = '' OR manager_id = :manager_id)
  AND (:name = '' OR name_digest = :digest OR username ~* :pattern
       OR (manager_id, account_id) IN (SELECT * FROM unnest(:also_managers::text[], :also_ids::text[])));

-- name: entries
SELECT at, run_id, manager_id, account_id, username, event, detail FROM found ORDER BY id DESC OFFSET :skip LIMIT :most;

-- name: trash
SELECT manager_id, account_id, username, trashed_at FROM found ORDER BY trashed_at DESC, account_id OFFSET :skip LIMIT :most;

-- name: count
SELECT count(*) FROM found;

-- name: own_changes
SELECT DISTINCT ON (event, manager_id) count(account_id) OVER (PARTITION BY event, manager_id) AS accounts,
       at, run_id, manager_id, account_id, username, event, detail
FROM activation_escalation.ledger l WHERE id > :last_row AND run_id = :run_id AND event <> 'link_renewed';

-- name: done_since
SELECT at, run_id, manager_id, account_id, username, event, detail FROM activation_escalation.ledger l
WHERE id > :last_row AND event = ANY(:events::text[]) AND manager_id = :manager_id AND :id IN ('', account_id)
ORDER BY id DESC LIMIT 1;

-- name: address_digests
-- An account's digest is made from its id and its address, so each has to be tried.
SELECT manager_id, account_id, detail->>'address' AS address FROM activation_escalation.ledger l WHERE detail->>'inbox' = :inbox
UNION SELECT manager_id, account_id, address FROM activation_escalation.memories m
WHERE account_id IN (SELECT account_id FROM activation_escalation.trash t);

-- name: of_account
SELECT at, run_id, manager_id, account_id, username, event, detail FROM activation_escalation.ledger l
WHERE account_id = :id AND manager_id = :manager_id AND event <> 'link_renewed' ORDER BY id;

-- name: reminded_since
-- First the reminders of each day, and then the activations, each counted on the day of the reminder before it.
SELECT width_bucket(at, :midnights::timestamptz[]) AS day, number, NULL AS delay, count(*) AS accounts
FROM (SELECT manager_id, at, 1 AS number FROM activation_escalation.ledger l WHERE event = 'reminded' AND detail->'reminder' = '1'
      UNION ALL
      SELECT manager_id, at, (detail->'reminder')::int FROM activation_escalation.ledger l WHERE event = 'reminded' AND detail->'reminder' <> '1') reminder
WHERE manager_id = :manager_id AND at >= (:midnights::timestamptz[])[1] GROUP BY 1, 2
UNION ALL
SELECT width_bucket(at - make_interval(secs => seconds), :midnights::timestamptz[]), number, width_bucket(seconds, :delays::float[]), count(*)
FROM (SELECT at, (detail->'seconds')::float AS seconds, (detail->'after_reminder')::int AS number
      FROM activation_escalation.ledger l
      WHERE event IN ('left_trash', 'no_longer_pending') AND manager_id = :manager_id AND at >= (:midnights::timestamptz[])[1]) departure
GROUP BY 1, 2, 3;

-- name: trash_by_manager
SELECT manager_id, count(*) FROM activation_escalation.trash t GROUP BY 1;

-- name: rights
SELECT quote_ident(current_user) AS role, pg_is_in_recovery() AS is_replica,
       schema.oid IS NOT NULL OR has_database_privilege(current_database(), 'CREATE') AS may_create,
       has_schema_privilege(schema.oid, 'CREATE') IS NOT FALSE AND NOT EXISTS (
           SELECT FROM pg_class WHERE relnamespace = schema.oid AND NOT pg_has_role(relowner, 'USAGE')) AS owns_it
FROM (SELECT to_regnamespace('activation_escalation')::oid AS oid) schema;

-- name: other_schemas
SELECT nspname FROM pg_class JOIN pg_namespace schema ON schema.oid = relnamespace
WHERE relname = 'ledger' AND starts_with(nspname, 'activation_escalation') AND nspname <> :schema
  AND has_schema_privilege(schema.oid, 'USAGE') AND has_table_privilege(pg_class.oid, 'SELECT');

-- name: has_accounts
SELECT 1 FROM json_to_recordset(:accounts::json) AS account(id text, username text)
JOIN their_ledger l ON account_id = account.id COLLATE "C" AND l.username = account.username
WHERE manager_id = :manager_id LIMIT 1;
