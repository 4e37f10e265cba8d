-- name: beginnings
SELECT key, manager_id, since FROM activation_escalation.needs n WHERE gone_at IS NULL;

-- name: note_present
INSERT INTO activation_escalation.needs AS need (key, manager_id, since, what)
SELECT * FROM json_to_recordset(:needs::json) AS given(key text, manager_id text, since timestamptz, what text)
ON CONFLICT (key) DO UPDATE
SET since = excluded.since, what = excluded.what, gone_at = NULL,
    is_flapping = coalesce(need.gone_at > now() - :calm, need.is_flapping)
WHERE need.gone_at IS NOT NULL OR need.what <> excluded.what;

-- name: note_gone
UPDATE activation_escalation.needs SET gone_at = now()
WHERE gone_at IS NULL AND key <> ALL(:keys::text[]) AND manager_id = ANY(:looked_at::text[]);

-- name: untold
SELECT need.key, since, what, gone_at IS NOT NULL AS is_gone, told.was_gone IS FALSE AS is_repeat
FROM activation_escalation.needs need
LEFT JOIN activation_escalation.tellings told ON told.key = need.key AND listener = :listener
WHERE CASE WHEN gone_at IS NULL THEN told.was_gone IS NOT FALSE OR told.at < now() - :again
           ELSE (told.was_gone IS NOT TRUE OR told.at < gone_at) AND (NOT is_flapping OR gone_at < now() - :calm) END
ORDER BY since, need.key;

-- name: note_told
INSERT INTO activation_escalation.tellings
SELECT key, :listener, now(), gone_at IS NOT NULL FROM activation_escalation.needs WHERE key = ANY(:keys::text[])
ON CONFLICT (key, listener) DO UPDATE SET at = excluded.at, was_gone = excluded.was_gone;

-- name: forget_gone
DELETE FROM activation_escalation.needs need
WHERE gone_at < now() - :calm AND :listeners::text[] <@ ARRAY(
    SELECT listener FROM activation_escalation.tellings WHERE key = need.key AND was_gone AND at >= need.gone_at);
