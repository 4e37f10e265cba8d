-- name: table
SELECT class.oid, class.oid::regclass::text AS name,
       (SELECT json_object_agg(attname, atttypid::regtype::text ORDER BY attnum) FROM pg_attribute
        WHERE attrelid = class.oid AND attnum > 0 AND NOT attisdropped) AS columns,
       ARRAY(SELECT attname::text FROM pg_constraint JOIN pg_attribute ON attrelid = conrelid AND attnum = ANY(conkey)
             WHERE conrelid = class.oid AND contype = 'p') AS primary_key
FROM pg_class class
WHERE class.oid = (
    -- Where the role may not use the schema, to_regclass would fail.
    SELECT CASE WHEN has_schema_privilege(schema.oid, 'USAGE') IS NOT FALSE
                THEN coalesce(to_regclass(quote_ident(name)), to_regclass(quote_ident(bare)), to_regclass(bare))::oid
                ELSE (SELECT oid FROM pg_class WHERE relnamespace = schema.oid AND relname = btrim(split_part(name, '.', 2), '"'))
           END
    FROM (SELECT :name::text AS name, :bare::text AS bare OFFSET 0) given
    LEFT JOIN pg_namespace schema ON name LIKE '%.%' AND nspname = btrim(split_part(name, '.', 1), '"'));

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
