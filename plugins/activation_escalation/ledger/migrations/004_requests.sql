-- What the site's API has asked for with Retry-After.
CREATE TABLE activation_escalation.pauses (conn_id text PRIMARY KEY, until timestamptz NOT NULL);
