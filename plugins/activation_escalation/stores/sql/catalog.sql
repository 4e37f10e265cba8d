-- name: tables
SELECT class.oid, class.oid::regclass::text AS name, relname::text AS bare_name, reltuples AS size,
       (SELECT json_object_agg(attname, CASE WHEN typtype = 'e' THEN 'enum' ELSE atttypid::regtype::text END ORDER BY attnum)
        FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
        WHERE attrelid = class.oid AND attnum > 0 AND NOT attisdropped) AS columns,
       ARRAY(SELECT attname::text FROM pg_constraint JOIN pg_attribute ON attrelid = conrelid AND attnum = ANY(conkey)
             WHERE conrelid = class.oid AND contype = 'p') AS primary_key
FROM pg_class class JOIN pg_namespace schema ON schema.oid = relnamespace
WHERE relkind IN ('r', 'p') AND NOT relispartition AND relnatts > 0
  AND nspname !~ '^(pg_|information_schema$|activation_escalation)'
ORDER BY reltuples DESC, 2;

-- name: names_parent
SELECT confrelid::regclass::text FROM pg_constraint JOIN pg_attribute ON attrelid = confrelid AND attname = 'username'
WHERE contype = 'f' AND conrelid = :oid AND confrelid <> :oid
  AND NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = :oid AND attname = 'username');

-- name: quoted
SELECT json_object_agg(name, quote_ident(name)) FROM unnest(:names::text[]) AS name;
