-- A manager's page counts a month of reminders. With these indexes it need not read the rows of the first ones.
CREATE INDEX ledger_first_reminders ON activation_escalation.ledger (manager_id, at) WHERE event = 'reminded' AND detail->'reminder' = '1';
CREATE INDEX ledger_later_reminders ON activation_escalation.ledger (manager_id, at) WHERE event = 'reminded' AND detail->'reminder' <> '1';
