-- name: tables_with_history
SELECT DISTINCT relname FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid
WHERE tgname LIKE '%\_rb\_trg' AND pg_table_is_visible(tgrelid);

-- name: missing_grants
SELECT format('GRANT %s ON %s TO %I;', string_agg(privilege, ', '), name, current_user)
FROM unnest(:tables::text[], :rights::text[]) AS needed(name, privilege)
WHERE NOT has_table_privilege(to_regclass(name), privilege)
GROUP BY name
UNION ALL
SELECT format('GRANT USAGE ON sq_ast_lnk_seq TO %I;', current_user)
WHERE NOT has_sequence_privilege('sq_ast_lnk_seq', 'USAGE, UPDATE')
UNION ALL
SELECT format('GRANT TEMP ON DATABASE %I TO %I;', current_database(), current_user)
WHERE :temp AND NOT has_database_privilege(current_database(), 'TEMP');

-- name: newest_asset_is_in_the_future
SELECT max(created) AT TIME ZONE :zone > now() + interval '10 minutes' FROM sq_ast;

-- name: count_retyped
SELECT count(*) FROM sq_ast_lnk WHERE majorid = :parent AND link_type = 2;

-- name: missing_indexes
-- They matter only with many users, each of whom has a row in sq_ast_attr_uniq_val.
SELECT name, fields
FROM (VALUES ('sq_ast_attr_uniq_val', 'assetid'), ('sq_ast_lnk', 'majorid, sort_order')) AS wanted(name, fields)
WHERE (SELECT reltuples FROM pg_class WHERE oid = to_regclass('sq_ast_attr_uniq_val')) >= :rows
  AND NOT EXISTS (
      SELECT FROM pg_index WHERE indrelid = to_regclass(name) AND strpos(pg_get_indexdef(indexrelid), '(' || fields) > 0);
