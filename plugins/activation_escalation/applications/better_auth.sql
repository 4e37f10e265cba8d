-- better-auth. Words in braces come from the tables' definitions.

-- name: pending
-- A member who changes address can become unverified again, and only the time of the last change shows that.
SELECT u.id, {username} AS username, u.email, {createdAt} AS created, {name} AS name, {locale} AS locale,
       lower(u.email) AS key, now() + {link_lifetime} AS link_expires, {asked_at} AS asked_at,
       CASE WHEN {has_session} THEN 'it has signed in'
            WHEN {has_other_proof} OR (SELECT bool_and({providerId} = 'credential') FROM {accounts} WHERE {userId} = u.id) IS NOT TRUE
                THEN 'it signs in by other means than a password'
            WHEN {updatedAt} > {createdAt} + interval '1 minute' THEN 'it has been changed since it signed up'
            {usual_holds}
       END AS held, {unmailable} AS unmailable
FROM {users} u
WHERE NOT {emailVerified};

-- name: lock
SELECT id FROM {users} WHERE id = ANY(:ids) FOR UPDATE SKIP LOCKED;

-- name: delete
DELETE FROM {users} WHERE id = ANY(:ids);

-- name: activated
SELECT id FROM {users} u WHERE id = ANY(:ids) AND {emailVerified};
