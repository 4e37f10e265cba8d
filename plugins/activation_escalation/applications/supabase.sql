-- Supabase Auth. Words in braces come from the tables' definitions.

-- name: pending
-- The link's token is looked up in one_time_tokens.
SELECT u.id, coalesce(nullif(u.raw_user_meta_data->>'username', ''), u.email) AS username, u.email, u.created_at AS created,
       coalesce(u.raw_user_meta_data->>'full_name', u.raw_user_meta_data->>'name') AS name,
       coalesce(u.raw_user_meta_data->>'locale', u.raw_user_meta_data->>'language') AS locale,
       token.token_hash AS key, u.confirmation_sent_at + {link_lifetime} AS link_expires,
       greatest(u.confirmation_sent_at, u.recovery_sent_at) AS asked_at,
       CASE WHEN u.email_change <> '' THEN 'its address is being changed'
            WHEN EXISTS (SELECT FROM auth.identities WHERE user_id = u.id AND provider <> 'email')
                THEN 'it signs in by other means than its address'
            WHEN {has_been_used} OR u.id::text IN (SELECT user_id FROM auth.refresh_tokens) THEN 'it has signed in'
            WHEN u.confirmation_sent_at IS NULL THEN 'it was never asked to confirm'
            {usual_holds}
       END AS held, {unmailable} AS unmailable
FROM {users} u LEFT JOIN auth.one_time_tokens token ON user_id = u.id AND token_type = 'confirmation_token'
WHERE u.email_confirmed_at IS NULL AND u.phone_confirmed_at IS NULL AND u.last_sign_in_at IS NULL
  AND u.deleted_at IS NULL AND u.email <> '' AND NOT ({is_other_kind});

-- name: lock
SELECT id FROM {users} WHERE id = ANY(:ids) FOR UPDATE SKIP LOCKED;

-- name: renew
-- A token that starts with pkce_ needs a flow_state row, which has gone after a day, so it is replaced.
WITH token AS (
    INSERT INTO auth.one_time_tokens AS old (id, user_id, token_type, token_hash, relates_to{expiry_column})
    SELECT gen_random_uuid(), id, 'confirmation_token', encode(sha224(uuid_send(gen_random_uuid())), 'hex'), lower(email){expiry_value}
    FROM {users} WHERE id = ANY(:ids)
    ON CONFLICT (user_id, token_type) DO UPDATE
    SET token_hash = CASE WHEN starts_with(old.token_hash, 'pkce_') THEN excluded.token_hash ELSE old.token_hash END{expiry_renewal}
    RETURNING user_id, token_hash
)
UPDATE {users} SET confirmation_token = token_hash, confirmation_sent_at = now() FROM token WHERE id = user_id;

-- name: delete
DELETE FROM {users} WHERE id = ANY(:ids);

-- name: activated
SELECT id FROM {users} WHERE id = ANY(:ids) AND coalesce(email_confirmed_at, phone_confirmed_at, last_sign_in_at) IS NOT NULL;
