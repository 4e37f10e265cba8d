-- What stands in for each table until a real run has created it, so that reading needs no migration.

-- name: ledger
SELECT 0::bigint AS id, now() AS at, '' AS run_id, '' AS manager_id, '' AS account_id, '' AS username,
       '' AS name_digest, '' AS event, '{}'::jsonb AS detail WHERE false;

-- name: trash
SELECT '' AS account_id, '' AS manager_id, '' AS username, '' AS name_digest, now() AS trashed_at,
       '{}'::jsonb AS receipt WHERE false;

-- name: settings
SELECT '' AS manager_id WHERE false;

-- name: sightings
SELECT '' AS manager_id, '' AS account_id, now() AS arrived_at, 0 AS link_mark, now() AS asked_at WHERE false;

-- name: looks
SELECT '' AS manager_id, now() AS at WHERE false;

-- name: mail_failures
SELECT '' AS manager_id, now() AS at WHERE false;

-- name: pauses
SELECT '' AS conn_id, now() AS until WHERE false;

-- name: mail_waits
SELECT '' AS manager_id, now() AS at WHERE false;
