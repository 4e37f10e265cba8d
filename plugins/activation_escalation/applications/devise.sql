-- Devise. Words in braces come from the user table's definition.

-- name: pending
-- A user who was never sent a link is older than the site's confirmable, or was made by hand.
SELECT u.{id} AS id, {username} AS username, u.email, u.created_at AS created, {name} AS name, {locale} AS locale,
       u.confirmation_token AS key, u.confirmation_sent_at + {link_lifetime} AS link_expires, {asked_at} AS asked_at,
       CASE WHEN {is_moving} THEN 'its address is being changed'
            WHEN u.confirmation_sent_at IS NULL THEN 'it was never asked to confirm'
            {usual_holds}
       END AS held, {unmailable} AS unmailable
FROM {users} u
WHERE u.confirmed_at IS NULL;

-- name: lock
SELECT {id} AS id FROM {users} WHERE {id} = ANY(:ids) FOR UPDATE SKIP LOCKED;

-- name: renew
-- confirm_within counts from this time.
UPDATE {users} SET confirmation_sent_at = {now} WHERE {id} = ANY(:ids);

-- name: delete
DELETE FROM {users} WHERE {id} = ANY(:ids);

-- name: activated
SELECT {id} AS id FROM {users} WHERE {id} = ANY(:ids) AND confirmed_at IS NOT NULL;
