-- The schema as commit 81a82c7 made it (format version 5). Never edit this folder's dumps.
CREATE SCHEMA activation_escalation;
CREATE TABLE activation_escalation.ledger (
    id bigint NOT NULL,
    at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    run_id text NOT NULL,
    manager_id text NOT NULL,
    account_id text COLLATE pg_catalog."C",
    username text,
    name_digest text,
    event text NOT NULL,
    detail jsonb DEFAULT '{}'::jsonb NOT NULL
);
ALTER TABLE activation_escalation.ledger ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME activation_escalation.ledger_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE activation_escalation.looks (
    manager_id text NOT NULL,
    at timestamp with time zone NOT NULL
);
CREATE TABLE activation_escalation.mail_failures (
    manager_id text NOT NULL,
    at timestamp with time zone DEFAULT clock_timestamp() NOT NULL
);
CREATE TABLE activation_escalation.mail_pace (
    next_at timestamp with time zone NOT NULL
);
CREATE TABLE activation_escalation.mail_waits (
    manager_id text NOT NULL,
    at timestamp with time zone DEFAULT clock_timestamp() NOT NULL
);
CREATE TABLE activation_escalation.pauses (
    conn_id text NOT NULL,
    until timestamp with time zone NOT NULL
);
CREATE TABLE activation_escalation.schema_version (
    version integer NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE activation_escalation.settings (
    manager_id text NOT NULL,
    resend_after text,
    purge_after text,
    keep_in_trash text,
    min_notice text,
    max_reminders integer,
    purge_limit integer,
    reminder_flag text,
    template jsonb,
    actions jsonb,
    purge_waits_for text,
    grace text,
    remind_until text,
    activation_url text,
    send_between text,
    translations jsonb
);
CREATE TABLE activation_escalation.sightings (
    manager_id text NOT NULL,
    account_id text NOT NULL COLLATE pg_catalog."C",
    arrived_at timestamp with time zone,
    link_mark integer,
    asked_at timestamp with time zone
);
CREATE TABLE activation_escalation.trash (
    account_id text NOT NULL COLLATE pg_catalog."C",
    manager_id text NOT NULL,
    username text NOT NULL,
    name_digest text,
    trashed_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    receipt jsonb NOT NULL
);
ALTER TABLE ONLY activation_escalation.ledger
    ADD CONSTRAINT ledger_pkey PRIMARY KEY (id);
ALTER TABLE ONLY activation_escalation.looks
    ADD CONSTRAINT looks_pkey PRIMARY KEY (manager_id);
ALTER TABLE ONLY activation_escalation.pauses
    ADD CONSTRAINT pauses_pkey PRIMARY KEY (conn_id);
ALTER TABLE ONLY activation_escalation.schema_version
    ADD CONSTRAINT schema_version_pkey PRIMARY KEY (version);
ALTER TABLE ONLY activation_escalation.settings
    ADD CONSTRAINT settings_pkey PRIMARY KEY (manager_id);
ALTER TABLE ONLY activation_escalation.sightings
    ADD CONSTRAINT sightings_pkey PRIMARY KEY (manager_id, account_id);
ALTER TABLE ONLY activation_escalation.trash
    ADD CONSTRAINT trash_pkey PRIMARY KEY (account_id, manager_id);
CREATE INDEX ledger_accepted ON activation_escalation.ledger USING btree (at) WHERE (event = 'reminded'::text);
CREATE INDEX ledger_account ON activation_escalation.ledger USING btree (account_id);
CREATE INDEX ledger_confirmed ON activation_escalation.ledger USING btree (id) WHERE (event = 'purge_confirmed'::text);
CREATE INDEX ledger_deleted ON activation_escalation.ledger USING btree (at) WHERE (event = 'deleted'::text);
CREATE INDEX ledger_inbox ON activation_escalation.ledger USING btree (((detail ->> 'inbox'::text))) WHERE ((detail ->> 'inbox'::text) IS NOT NULL);
CREATE INDEX ledger_kept ON activation_escalation.ledger USING btree (id) WHERE (event = 'kept'::text);
CREATE INDEX ledger_left ON activation_escalation.ledger USING btree (at) WHERE (event = ANY (ARRAY['left_trash'::text, 'no_longer_pending'::text]));
CREATE INDEX ledger_odd ON activation_escalation.ledger USING btree (manager_id) WHERE (event = ANY (ARRAY['restored'::text, 'kept'::text, 'left_trash'::text]));
CREATE INDEX ledger_reminded ON activation_escalation.ledger USING btree (manager_id, at) WHERE (event = 'reminded'::text);
CREATE INDEX mail_failures_manager ON activation_escalation.mail_failures USING btree (manager_id, at);
CREATE INDEX mail_waits_manager ON activation_escalation.mail_waits USING btree (manager_id, at);
CREATE INDEX sightings_arrived ON activation_escalation.sightings USING btree (manager_id) WHERE (arrived_at IS NOT NULL);
CREATE INDEX trash_age ON activation_escalation.trash USING btree (manager_id, trashed_at);
