-- name: oid
-- Where the role may not use the schema, to_regclass would fail.
SELECT CASE WHEN has_schema_privilege(schema.oid, 'USAGE') IS NOT FALSE
            THEN coalesce(to_regclass(quote_ident(name)), to_regclass(quote_ident(bare)), to_regclass(bare))::oid
            ELSE (SELECT oid FROM pg_class WHERE relnamespace = schema.oid AND relname = btrim(split_part(name, '.', 2), '"'))
       END
FROM (SELECT :name::text AS name, :bare::text AS bare OFFSET 0) given
LEFT JOIN pg_namespace schema ON name LIKE '%.%' AND nspname = btrim(split_part(name, '.', 1), '"');

-- name: tables
-- Returns one table, or with no oid all of the application's.
-- A default is computed if it calls a function, other than a cast.
SELECT class.oid, class.oid::regclass::text AS name, relname::text AS bare_name, nspname::text AS schema,
       greatest(reltuples, 0) AS size, attribute.columns, attribute.quoted, attribute.required,
       attribute.defaults, attribute.generated,
       coalesce((SELECT json_agg(json_build_object(
                     'is_primary', indisprimary, 'is_unique', indisunique, 'is_partial', indpred IS NOT NULL,
                     'expression', pg_get_expr(indexprs, indrelid),
                     'columns', ARRAY(SELECT attname FROM unnest(indkey[0:indnkeyatts - 1]) WITH ORDINALITY AS key(number, place)
                                      LEFT JOIN pg_attribute ON attrelid = indrelid AND attnum = number ORDER BY place)))
                 FROM pg_index WHERE indrelid = class.oid), '[]') AS indexes,
       coalesce((SELECT json_object_agg(attname, confrelid::bigint)
                 FROM pg_constraint JOIN pg_attribute ON attrelid = conrelid AND attnum = ANY(conkey)
                 WHERE conrelid = class.oid AND contype = 'f' AND conparentid = 0), '{}') AS parents
FROM pg_class class JOIN pg_namespace schema ON schema.oid = relnamespace, LATERAL (
    SELECT json_object_agg(attname, CASE typtype WHEN 'e' THEN 'enum' WHEN 'd' THEN typbasetype::regtype::text
                                                 ELSE atttypid::regtype::text END ORDER BY attnum) AS columns,
           json_object_agg(attname, quote_ident(attname)) AS quoted,
           coalesce(array_agg(attname::text) FILTER (WHERE attnotnull), '{}') AS required,
           coalesce(json_object_agg(attname, format('(%s)::%s', pg_get_expr(adbin, adrelid), format_type(atttypid, atttypmod)))
                    FILTER (WHERE adbin IS NOT NULL AND NOT is_computed), '{}') AS defaults,
           coalesce(array_agg(attname::text) FILTER (WHERE is_computed), '{}') AS generated
    FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
    LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum,
    LATERAL (SELECT attgenerated <> '' OR attidentity <> '' OR adbin::text ~ 'funcformat [03]|SQLVALUEFUNCTION' AS is_computed) source
    WHERE attrelid = class.oid AND attnum > 0 AND NOT attisdropped) attribute
WHERE attribute.columns IS NOT NULL
  AND CASE WHEN :oid::oid IS NOT NULL THEN class.oid = :oid::oid
           ELSE relkind IN ('r', 'p') AND NOT relispartition AND nspname !~ '^(pg_|information_schema$|activation_escalation)' END
ORDER BY reltuples DESC, 2;

-- name: foreign_keys
-- Deleting from a table also deletes from its partitions, and a partition's rows are its parent's too, so a key that
-- refers to any of them counts. The copies that PostgreSQL makes of a key for each partition do not.
WITH RECURSIVE below(oid) AS (
    SELECT :oid::oid UNION SELECT inhrelid FROM pg_inherits JOIN below ON inhparent = below.oid
)
SELECT conrelid AS oid,
       ARRAY(SELECT attname::text FROM unnest(conkey) WITH ORDINALITY AS key(number, place)
             JOIN pg_attribute ON attrelid = conrelid AND attnum = number ORDER BY place) AS columns,
       ARRAY(SELECT attname::text FROM unnest(confkey) WITH ORDINALITY AS key(number, place)
             JOIN pg_attribute ON attrelid = confrelid AND attnum = number ORDER BY place) AS targets
FROM pg_constraint
WHERE contype = 'f' AND conparentid = 0
  AND confrelid IN (TABLE below UNION SELECT relid FROM pg_partition_ancestors(:oid::oid))
ORDER BY conrelid::regclass::text, 2;

-- name: enum_labels
SELECT enumlabel::text FROM pg_enum JOIN pg_attribute ON atttypid = enumtypid
WHERE attrelid = :oid AND attname = :name ORDER BY enumsortorder;
