ALTER TABLE activation_escalation.settings ADD activation_url text;

-- So that the next look notices which of the accounts in the ledger have left since.
INSERT INTO activation_escalation.sightings (manager_id, account_id)
SELECT manager_id, account_id FROM activation_escalation.ledger WHERE account_id IS NOT NULL
GROUP BY 1, 2 HAVING (array_agg(event ORDER BY id DESC))[1] <> 'deleted'
ON CONFLICT DO NOTHING;

CREATE INDEX ledger_left ON activation_escalation.ledger (at) WHERE event IN ('left_trash', 'no_longer_pending');
