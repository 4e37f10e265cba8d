-- Five made-up weeks of the manager Join, as hourly runs would have left them, so that the page has something to show.
SELECT setseed(0.1);
CREATE TEMP TABLE person AS
SELECT plant || day AS username, make_interval(days => day, mins => (random() * 1400)::int) AS age,
       CASE WHEN luck < 0.34 THEN 1 WHEN luck < 0.45 THEN 2 END AS helped_by,
       make_interval(mins => 40 + (power(random(), 3) * 5500)::int) AS delay, NULL::text AS id
FROM (SELECT day, plant, random() AS luck FROM generate_series(0, 34) AS day,
      unnest('{aster,bluebell,clover,dahlia,fern,heather,iris,lupin,myrtle,poppy}'::text[]) AS plant) each
WHERE random() < 0.7;
UPDATE person SET id = (sample.sign_up(sample.named('Join'), ARRAY[username], age))[1];
SELECT sample.set(id, 'locale', 'de') FROM person WHERE username LIKE 'iris%';

CREATE TEMP TABLE happening AS
SELECT * FROM (
    SELECT id, username, event, detail::jsonb, now() - age + after AS at
    FROM person, LATERAL (SELECT CASE helped_by WHEN 1 THEN interval '3 days' WHEN 2 THEN '10 days' END + delay AS clicks) plan,
    LATERAL (VALUES
        ('reminded', '{"reminder": 1}', interval '3 days'),
        ('reminded', '{"reminder": 2}', CASE WHEN helped_by IS DISTINCT FROM 1 THEN interval '10 days' END),
        ('no_longer_pending', '{}', clicks),
        ('trashed', '{}', CASE WHEN clicks IS NULL AND age > '16 days' THEN interval '14 days' END),
        ('deleted', '{}', CASE WHEN clicks IS NULL AND age > '16 days' THEN interval '14 days 1 second' END)
    ) AS step(event, detail, after)) planned
WHERE at < now() - interval '12 hours';

INSERT INTO activation_escalation.ledger (at, run_id, manager_id, account_id, username, event, detail)
SELECT at, 'sample history', sample.named('Join'), id, username, event, detail FROM happening ORDER BY at;
SELECT sample.activate(value) FROM sq_ast_lnk
WHERE minorid IN (SELECT id FROM happening WHERE event = 'no_longer_pending') AND link_type = 1;
