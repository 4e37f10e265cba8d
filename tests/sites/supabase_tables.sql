-- Tables of the shape that Supabase Auth's migrations make, with the columns that matter here.
CREATE SCHEMA auth;
CREATE TABLE auth.users (
    id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    email varchar(255) UNIQUE,
    phone text,
    encrypted_password varchar(255),
    raw_user_meta_data jsonb,
    confirmation_token varchar(255),
    email_change varchar(255) DEFAULT '',
    is_super_admin boolean,
    is_anonymous boolean NOT NULL DEFAULT false,
    is_sso_user boolean NOT NULL DEFAULT false,
    created_at timestamptz,
    confirmation_sent_at timestamptz,
    recovery_sent_at timestamptz,
    email_confirmed_at timestamptz,
    phone_confirmed_at timestamptz,
    confirmed_at timestamptz GENERATED ALWAYS AS (least(email_confirmed_at, phone_confirmed_at)) STORED,
    last_sign_in_at timestamptz,
    invited_at timestamptz,
    banned_until timestamptz,
    deleted_at timestamptz
);
CREATE TYPE auth.one_time_token_type AS ENUM ('confirmation_token', 'recovery_token');
CREATE TABLE auth.one_time_tokens (
    id uuid PRIMARY KEY,
    user_id uuid NOT NULL REFERENCES auth.users ON DELETE CASCADE,
    token_type auth.one_time_token_type NOT NULL,
    token_hash text NOT NULL CHECK (token_hash <> ''),
    relates_to text NOT NULL,
    UNIQUE (user_id, token_type)
);
CREATE TABLE auth.identities (user_id uuid NOT NULL REFERENCES auth.users ON DELETE CASCADE, provider text NOT NULL);
CREATE TABLE auth.flow_state (user_id uuid);
CREATE TABLE auth.refresh_tokens (user_id varchar(255));
DO $$
DECLARE name text;
BEGIN
    FOREACH name IN ARRAY '{sessions,mfa_factors,oauth_authorizations,oauth_consents,webauthn_credentials,webauthn_challenges}'::text[] LOOP
        EXECUTE format('CREATE TABLE auth.%I (user_id uuid REFERENCES auth.users ON DELETE CASCADE)', name);
    END LOOP;
    FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'auth' LOOP
        EXECUTE format('ALTER TABLE auth.%I ENABLE ROW LEVEL SECURITY', name);
    END LOOP;
END $$;
