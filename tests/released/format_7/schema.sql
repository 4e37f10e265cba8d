-- The schema as commit bfe65f8 made it (format version 7). Never edit this folder's dumps.
CREATE SCHEMA activation_escalation;
CREATE TABLE activation_escalation.days (
    manager_id text NOT NULL,
    day date NOT NULL,
    sign_ups integer NOT NULL,
    wave text
);
CREATE TABLE activation_escalation.follow_ups (
    id bigint NOT NULL,
    manager_id text NOT NULL,
    action text NOT NULL,
    account_id text NOT NULL,
    username text NOT NULL,
    deleted_at timestamp with time zone DEFAULT now() NOT NULL,
    failed_at timestamp with time zone
);
ALTER TABLE activation_escalation.follow_ups ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME activation_escalation.follow_ups_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE activation_escalation.last_runs (
    manager_id text NOT NULL,
    run_id text NOT NULL,
    as_of timestamp with time zone NOT NULL,
    ended_at timestamp with time zone NOT NULL,
    counts jsonb NOT NULL,
    error text,
    failing_since timestamp with time zone,
    has_halted boolean NOT NULL,
    task text NOT NULL,
    gaps interval[] DEFAULT '{}'::interval[] NOT NULL
);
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
CREATE TABLE activation_escalation.mail_pace (
    next_at timestamp with time zone NOT NULL,
    is_the_row boolean DEFAULT true NOT NULL
);
CREATE TABLE activation_escalation.needs (
    key text NOT NULL,
    manager_id text NOT NULL,
    since timestamp with time zone NOT NULL,
    what text NOT NULL,
    gone_at timestamp with time zone,
    is_flapping boolean DEFAULT false NOT NULL
);
CREATE TABLE activation_escalation.pauses (
    conn_id text NOT NULL,
    until timestamp with time zone NOT NULL
);
CREATE TABLE activation_escalation.plans (
    account_id text NOT NULL COLLATE pg_catalog."C",
    manager_id text NOT NULL,
    username text,
    name_digest text,
    mark bigint,
    first_seen timestamp with time zone NOT NULL,
    created timestamp with time zone,
    address text,
    address_changed_at timestamp with time zone,
    link_mark integer,
    asked_at timestamp with time zone,
    flagged_at timestamp with time zone,
    is_member boolean DEFAULT false NOT NULL,
    turned_up_at timestamp with time zone,
    backlog_at timestamp with time zone,
    step text,
    step_kind text,
    step_at timestamp with time zone,
    reason text,
    due_steps text[],
    due_at timestamp with time zone,
    judge_at timestamp with time zone,
    is_held boolean,
    is_trashed boolean,
    is_overdue boolean,
    waits_for_hours boolean,
    was_reminded boolean,
    counts_for_wave boolean,
    groundless_since timestamp with time zone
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
    translations jsonb,
    newcomers text,
    wave_limit text
);
CREATE TABLE activation_escalation.stocktakes (
    manager_id text NOT NULL,
    at timestamp with time zone,
    settings text,
    backlog_at timestamp with time zone,
    is_backlog_marked boolean DEFAULT false NOT NULL,
    excused_at timestamp with time zone[] DEFAULT '{}'::timestamp with time zone[] NOT NULL,
    is_closed boolean DEFAULT false NOT NULL,
    reopened_at timestamp with time zone,
    outside_hours_since timestamp with time zone
);
CREATE TABLE activation_escalation.tellings (
    key text NOT NULL,
    listener text NOT NULL,
    at timestamp with time zone NOT NULL,
    was_gone boolean NOT NULL
);
CREATE TABLE activation_escalation.totals (
    manager_id text NOT NULL,
    month date NOT NULL,
    outcome text NOT NULL,
    count bigint NOT NULL,
    last_row bigint NOT NULL
);
CREATE TABLE activation_escalation.trash (
    account_id text NOT NULL COLLATE pg_catalog."C",
    manager_id text NOT NULL,
    username text NOT NULL,
    name_digest text,
    trashed_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    receipt jsonb NOT NULL
);
ALTER TABLE ONLY activation_escalation.days
    ADD CONSTRAINT days_pkey PRIMARY KEY (manager_id, day);
ALTER TABLE ONLY activation_escalation.follow_ups
    ADD CONSTRAINT follow_ups_pkey PRIMARY KEY (id);
ALTER TABLE ONLY activation_escalation.last_runs
    ADD CONSTRAINT last_runs_pkey PRIMARY KEY (manager_id);
ALTER TABLE ONLY activation_escalation.ledger
    ADD CONSTRAINT ledger_pkey PRIMARY KEY (id);
ALTER TABLE ONLY activation_escalation.mail_pace
    ADD CONSTRAINT mail_pace_pkey PRIMARY KEY (is_the_row);
ALTER TABLE ONLY activation_escalation.needs
    ADD CONSTRAINT needs_pkey PRIMARY KEY (key);
ALTER TABLE ONLY activation_escalation.pauses
    ADD CONSTRAINT pauses_pkey PRIMARY KEY (conn_id);
ALTER TABLE ONLY activation_escalation.plans
    ADD CONSTRAINT plans_pkey PRIMARY KEY (account_id, manager_id);
ALTER TABLE ONLY activation_escalation.schema_version
    ADD CONSTRAINT schema_version_pkey PRIMARY KEY (version);
ALTER TABLE ONLY activation_escalation.settings
    ADD CONSTRAINT settings_pkey PRIMARY KEY (manager_id);
ALTER TABLE ONLY activation_escalation.stocktakes
    ADD CONSTRAINT stocktakes_pkey PRIMARY KEY (manager_id);
ALTER TABLE ONLY activation_escalation.tellings
    ADD CONSTRAINT tellings_pkey PRIMARY KEY (key, listener);
ALTER TABLE ONLY activation_escalation.totals
    ADD CONSTRAINT totals_pkey PRIMARY KEY (manager_id, month, outcome);
ALTER TABLE ONLY activation_escalation.trash
    ADD CONSTRAINT trash_pkey PRIMARY KEY (account_id, manager_id);
CREATE INDEX ledger_accepted ON activation_escalation.ledger USING btree (at) WHERE (event = 'reminded'::text);
CREATE INDEX ledger_account ON activation_escalation.ledger USING btree (account_id);
CREATE INDEX ledger_activated ON activation_escalation.ledger USING btree (manager_id, id) WHERE (detail ? 'after_reminder'::text);
CREATE INDEX ledger_confirmed ON activation_escalation.ledger USING btree (id) WHERE (event = 'purge_confirmed'::text);
CREATE INDEX ledger_deleted ON activation_escalation.ledger USING btree (at) WHERE (event = 'deleted'::text);
CREATE INDEX ledger_inbox ON activation_escalation.ledger USING btree (((detail ->> 'inbox'::text))) WHERE ((detail ->> 'inbox'::text) IS NOT NULL);
CREATE INDEX ledger_left ON activation_escalation.ledger USING btree (at) WHERE (event = ANY (ARRAY['left_trash'::text, 'no_longer_pending'::text]));
CREATE INDEX ledger_operators ON activation_escalation.ledger USING btree (id) WHERE (event = ANY (ARRAY['stopped'::text, 'resumed'::text, 'former_members_seen'::text]));
CREATE INDEX ledger_reminded ON activation_escalation.ledger USING btree (manager_id, at) WHERE (event = 'reminded'::text);
CREATE INDEX ledger_turned_down ON activation_escalation.ledger USING btree (at) WHERE (detail ? 'turned_down'::text);
CREATE INDEX plans_due ON activation_escalation.plans USING btree (manager_id, due_at) WHERE (due_at IS NOT NULL);
CREATE INDEX plans_next ON activation_escalation.plans USING btree (manager_id, step_at, account_id);
CREATE INDEX plans_of_waves ON activation_escalation.plans USING btree (manager_id) WHERE counts_for_wave;
CREATE INDEX plans_waiting ON activation_escalation.plans USING btree (manager_id) WHERE ((reason IS NOT NULL) OR (step IS NULL));
CREATE INDEX trash_age ON activation_escalation.trash USING btree (manager_id, trashed_at);
ALTER TABLE ONLY activation_escalation.tellings
    ADD CONSTRAINT tellings_key_fkey FOREIGN KEY (key) REFERENCES activation_escalation.needs(key) ON DELETE CASCADE;
