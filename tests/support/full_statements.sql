-- name: managers
SELECT 7 AS id, 'Shop' AS name;

-- name: pending
SELECT id, username, email, created_at AS created, reminded_at, is_admin AS held, link_sent_at AS asked_at,
       'https://example.org/confirm/' || token AS activation_url
FROM users
WHERE shop = :manager_id AND confirmed_at IS NULL AND last_login IS NULL AND trashed_at IS NULL
  AND username NOT LIKE '%;:not_a_parameter';

-- name: lock
LOCK TABLE users IN ROW SHARE MODE;
SELECT id FROM users WHERE id = ANY(:ids) FOR UPDATE SKIP LOCKED;

-- name: flag
UPDATE users SET reminded_at = now() WHERE id = ANY(:ids);

-- name: trash
UPDATE users SET trashed_at = now() WHERE id = ANY(:ids);

-- name: in_trash
SELECT id, is_admin AS held, link_sent_at AS asked_at
FROM users WHERE id = ANY(:ids) AND trashed_at IS NOT NULL AND confirmed_at IS NULL;

-- name: restore
UPDATE users SET trashed_at = NULL WHERE id = ANY(:ids);

-- name: delete
DELETE FROM users WHERE id = ANY(:ids);

-- name: activated
SELECT id FROM users WHERE id = ANY(:ids) AND confirmed_at IS NOT NULL;
