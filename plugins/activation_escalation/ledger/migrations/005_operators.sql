ALTER TABLE activation_escalation.settings ADD send_between text, ADD translations jsonb;

-- When a run left reminders that were due, because it was outside send_between.
CREATE TABLE activation_escalation.mail_waits (
    manager_id text NOT NULL,
    at         timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX mail_waits_manager ON activation_escalation.mail_waits (manager_id, at);

CREATE INDEX ledger_kept ON activation_escalation.ledger (id) WHERE event = 'kept';
CREATE INDEX ledger_odd ON activation_escalation.ledger (manager_id) WHERE event IN ('restored', 'kept', 'left_trash');
CREATE INDEX sightings_arrived ON activation_escalation.sightings (manager_id) WHERE arrived_at IS NOT NULL;
CREATE INDEX ledger_confirmed ON activation_escalation.ledger (id) WHERE event = 'purge_confirmed';
