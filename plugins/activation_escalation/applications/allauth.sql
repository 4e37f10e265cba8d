-- django-allauth. Words in braces come from the user table's definition.

-- name: pending
-- For a signed link the key is the id of the address row, which is signed when the mail is made.
SELECT u.{id} AS id, {username} AS username, address.email, u.date_joined AS created, {name} AS name, {locale} AS locale,
       {key} AS key, now() + {link_lifetime} AS link_expires, stored.sent AS asked_at,
       CASE WHEN NOT u.is_active THEN 'it has been deactivated'
            WHEN {is_social} THEN 'it has a social login'
            WHEN u.email <> '' AND lower(u.email) <> lower(address.email) THEN 'its address has been changed'
            {usual_holds}
       END AS held, {unmailable} AS unmailable
FROM {users} u, LATERAL (
    SELECT * FROM account_emailaddress WHERE user_id = u.{id} ORDER BY verified DESC, "primary" DESC, id LIMIT 1
) address LEFT JOIN LATERAL (
    SELECT * FROM account_emailconfirmation WHERE email_address_id = address.id ORDER BY sent DESC NULLS LAST LIMIT 1
) stored ON true
WHERE u.last_login IS NULL AND NOT address.verified;

-- name: lock
-- Confirming writes to the address row first, so the user's row alone is not enough.
SELECT u.{id} AS id FROM {users} u
WHERE u.{id} = ANY(:ids)
  AND (SELECT count(*) FROM (SELECT FROM account_emailaddress WHERE user_id = u.{id} FOR UPDATE SKIP LOCKED) ours)
    = (SELECT count(*) FROM account_emailaddress WHERE user_id = u.{id})
FOR UPDATE OF u SKIP LOCKED;

-- name: renew
-- Only for stored keys. The site may have cleared expired ones away.
INSERT INTO account_emailconfirmation (email_address_id, created, sent, key)
SELECT id, now(), now(), replace(gen_random_uuid()::text || gen_random_uuid(), '-', '')
FROM (SELECT id FROM account_emailaddress WHERE user_id = ANY(:ids) ORDER BY "primary" DESC, id LIMIT 1) address
WHERE NOT EXISTS (SELECT FROM account_emailconfirmation WHERE email_address_id = address.id);
UPDATE account_emailconfirmation SET sent = now() WHERE id = (
    SELECT stored.id FROM account_emailconfirmation stored JOIN account_emailaddress address ON address.id = email_address_id
    WHERE user_id = ANY(:ids) ORDER BY "primary" DESC, address.id, sent DESC NULLS LAST LIMIT 1);

-- name: delete
DELETE FROM {users} WHERE {id} = ANY(:ids);

-- name: activated
SELECT DISTINCT user_id AS id FROM account_emailaddress WHERE user_id = ANY(:ids) AND verified;
