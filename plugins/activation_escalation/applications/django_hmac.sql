-- django-registration and djoser. Words in braces come from the user table's definition.

-- name: pending
-- The link would also let in someone who was banned before a first login. The admin's log shows most of those.
SELECT u.{id} AS id, {username} AS username, u.email, u.date_joined AS created, {name} AS name, {locale} AS locale,
       {username} AS key, now() + {link_lifetime} AS link_expires,
       CASE WHEN {has_no_password} THEN 'it has no password, so it did not sign up'
            WHEN {was_edited} THEN 'an administrator has added or changed it'
            {usual_holds}
       END AS held, {unmailable} AS unmailable
FROM {users} u
WHERE NOT u.is_active AND u.last_login IS NULL;

-- name: lock
SELECT {id} AS id FROM {users} WHERE {id} = ANY(:ids) FOR UPDATE SKIP LOCKED;

-- name: delete
DELETE FROM {users} WHERE {id} = ANY(:ids);

-- name: activated
SELECT {id} AS id FROM {users} WHERE {id} = ANY(:ids) AND (is_active OR last_login IS NOT NULL);
