-- django-registration-redux. Words in braces come from the user table's definition.

-- name: pending
-- An active user was activated by hand. An activated profile whose user is not active is banned, or
-- awaits approval. Neither is pending.
SELECT u.{id} AS id, {username} AS username, u.email, u.date_joined AS created, {name} AS name, {locale} AS locale,
       profile.activation_key AS key, u.date_joined + {link_lifetime} AS link_expires,
       CASE {usual_holds} END AS held, {unmailable} AS unmailable
FROM {users} u JOIN registration_registrationprofile profile ON profile.user_id = u.{id}
WHERE NOT profile.activated AND NOT u.is_active AND u.last_login IS NULL;

-- name: lock
SELECT u.{id} AS id
FROM {users} u JOIN registration_registrationprofile profile ON profile.user_id = u.{id}
WHERE u.{id} = ANY(:ids) FOR UPDATE SKIP LOCKED;

-- name: renew
-- The link expires a fixed time after date_joined. Nothing else extends it.
UPDATE {users} SET date_joined = now() WHERE {id} = ANY(:ids);

-- name: delete
DELETE FROM {users} WHERE {id} = ANY(:ids);

-- name: activated
SELECT u.{id} AS id
FROM {users} u LEFT JOIN registration_registrationprofile profile ON profile.user_id = u.{id}
WHERE u.{id} = ANY(:ids) AND (profile.activated OR u.is_active);
