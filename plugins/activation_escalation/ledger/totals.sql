-- name: uncounted
SELECT id, at, manager_id, date_trunc('month', at AT TIME ZONE :zone)::date AS month,
       CASE WHEN detail ? 'after_reminder' THEN 'activated' ELSE event END AS outcome
FROM activation_escalation.ledger l
WHERE id > (SELECT coalesce(max(last_row), 0) FROM activation_escalation.totals t)
  AND (event IN ('reminded', 'trashed', 'restored', 'deleted') OR detail ? 'after_reminder')
  AND detail->>'by' IS DISTINCT FROM 'someone else';

-- name: add_up
INSERT INTO activation_escalation.totals AS total
SELECT manager_id, month, outcome, count(*), max(id) FROM uncounted
WHERE id <= (SELECT max(id) FROM uncounted WHERE at < now() - :older_than) GROUP BY 1, 2, 3
ON CONFLICT (manager_id, month, outcome) DO UPDATE SET count = total.count + excluded.count, last_row = excluded.last_row;

-- name: by_month
SELECT month, outcome, sum(count)::bigint AS accounts
FROM (SELECT manager_id, month, outcome, count FROM activation_escalation.totals t
      UNION ALL SELECT manager_id, month, outcome, 1 FROM uncounted) counts
WHERE :manager_id IN ('', manager_id) GROUP BY 1, 2 ORDER BY 1 DESC;

-- name: since_last_activation
SELECT activation.at IS NOT NULL AS is_activation_known, since.*
FROM (SELECT (SELECT at FROM activation_escalation.ledger l WHERE detail ? 'after_reminder' AND manager_id = :manager_id
              ORDER BY id DESC LIMIT 1) AS at) activation,
     LATERAL (SELECT count(*) AS reminders, count(*) FILTER (WHERE l.at > now() - interval '1 day') AS recent
              FROM activation_escalation.ledger l
              WHERE event = 'reminded' AND manager_id = :manager_id AND l.at > coalesce(activation.at, now() - interval '1 day')) since;
