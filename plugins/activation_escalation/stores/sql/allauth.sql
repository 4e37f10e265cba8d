-- django-allauth. Words in braces come from the user table's definition.

-- name: pending
-- The key is the id of the address row, which is signed when the mail is made.
SELECT u.{id} AS id, {username} AS username, address.email, u.date_joined AS created, {name} AS name,
       address.id AS key, now() + {link_lifetime} AS link_expires,
       (SELECT max(sent) FROM account_emailconfirmation WHERE email_address_id = address.id) AS asked_at,
       CASE WHEN {is_staff} THEN 'it is staff'
            WHEN NOT u.is_active THEN 'it has been deactivated'
            WHEN {is_social} THEN 'it has a social login'
            WHEN u.email <> '' AND lower(u.email) <> lower(address.email) THEN 'its address has been changed'
       END AS held
FROM {users} u, LATERAL (
    SELECT * FROM account_emailaddress WHERE user_id = u.{id} ORDER BY verified DESC, "primary" DESC, id LIMIT 1
) address
WHERE u.last_login IS NULL AND NOT address.verified;

-- name: lock
-- Confirming writes to the address row first, so the user's row alone is not enough.
SELECT u.{id} AS id FROM {users} u
WHERE u.{id} = ANY(:ids)
  AND (SELECT count(*) FROM (SELECT FROM account_emailaddress WHERE user_id = u.{id} FOR UPDATE SKIP LOCKED) ours)
    = (SELECT count(*) FROM account_emailaddress WHERE user_id = u.{id})
FOR UPDATE OF u SKIP LOCKED;

-- name: delete
DELETE FROM {users} WHERE {id} = ANY(:ids);

-- name: activated
SELECT DISTINCT user_id AS id FROM account_emailaddress WHERE user_id = ANY(:ids) AND verified;
