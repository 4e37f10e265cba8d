-- What stands in for each table until a real run has created it, so that reading needs no migration.
-- Until their upgrade, the first four are read from the tables of older formats, as the migrations will read them.

-- name: site
SELECT NULL::text AS id, 0 AS runs, NULL::text AS doubted, min(applied_at) AS first_run_at, NULL::text[] AS first_managers
FROM activation_escalation.schema_version v;

-- name: memories
SELECT *, NULL::timestamptz AS unreachable_at, NULL::timestamptz AS left_at FROM activation_escalation.plans p;

-- name: plans
SELECT account_id, manager_id, coalesce(look.at, now()) - interval '48 hours' AS first_seen, NULL::timestamptz AS created,
       NULL::text AS address, NULL::timestamptz AS address_changed_at, link_mark, asked_at, NULL::timestamptz AS flagged_at,
       false AS is_member, arrived_at AS turned_up_at, NULL::timestamptz AS backlog_at
FROM activation_escalation.sightings seen LEFT JOIN activation_escalation.looks look USING (manager_id);

-- name: stocktakes
SELECT manager_id, at, NULL::text AS settings, at AS backlog_at, false AS is_backlog_marked,
       ARRAY(SELECT at FROM activation_escalation.mail_failures failure WHERE manager_id IN (look.manager_id, '')
             UNION SELECT at FROM activation_escalation.mail_waits wait WHERE manager_id = look.manager_id) AS excused_at,
       false AS is_closed, NULL::timestamptz AS reopened_at, NULL::timestamptz AS outside_hours_since
FROM activation_escalation.looks look;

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

-- name: days
SELECT '' AS manager_id, current_date AS day, 0 AS sign_ups, NULL::text AS wave WHERE false;

-- name: last_runs
SELECT '' AS manager_id, '{}'::jsonb AS counts, '' AS error, false AS has_halted, '' AS task, '' AS run_id, now() AS ended_at,
       now() AS failing_since, '{}'::interval[] AS gaps WHERE false;

-- name: totals
SELECT '' AS manager_id, current_date AS month, '' AS outcome, 0 AS count, 0 AS last_row WHERE false;

-- name: needs
SELECT '' AS key, '' AS manager_id, now() AS since, now() AS gone_at WHERE false;

-- name: schema_version
SELECT now() AS applied_at WHERE false;

-- name: past_sign_ups
SELECT '' AS manager_id, now() AS created, now() AS first_seen, '' AS held, now() AS unreachable_at WHERE false;

-- name: follow_ups
SELECT 0 AS id, '' AS manager_id, '' AS action, '' AS account_id, '' AS username, now() AS deleted_at, now() AS failed_at WHERE false;
