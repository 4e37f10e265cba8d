-- name: table
SELECT class.oid, class.oid::regclass::text AS name,
       ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = class.oid AND attnum > 0) AS columns,
       ARRAY(SELECT attname::text FROM pg_constraint JOIN pg_attribute ON attrelid = conrelid AND attnum = ANY(conkey)
             WHERE conrelid = class.oid AND contype = 'p') AS primary_key
FROM pg_class class
WHERE class.oid = coalesce(to_regclass(quote_ident(:name)), to_regclass(:name));

-- name: foreign_keys
-- A partition repeats its parent's keys.
SELECT conrelid AS oid, conrelid::regclass::text AS name,
       ARRAY(SELECT attname::text FROM unnest(conkey) WITH ORDINALITY AS key(number, place)
             JOIN pg_attribute ON attrelid = conrelid AND attnum = number ORDER BY place) AS columns,
       ARRAY(SELECT attname::text FROM unnest(confkey) WITH ORDINALITY AS key(number, place)
             JOIN pg_attribute ON attrelid = confrelid AND attnum = number ORDER BY place) AS targets
FROM pg_constraint
WHERE contype = 'f' AND confrelid = :oid AND conparentid = 0
ORDER BY 2, 3;
