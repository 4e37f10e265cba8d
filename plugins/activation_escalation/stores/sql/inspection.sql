-- name: own_locks
SELECT relation::regclass::text, mode FROM pg_locks JOIN pg_class ON pg_class.oid = relation
WHERE pid = pg_backend_pid() AND relkind IN ('r', 'p', 'v', 'm', 'f') AND relnamespace <> 'pg_catalog'::regnamespace;

-- name: missing_grants
WITH needed AS (
    SELECT DISTINCT to_regclass(name) AS relation, privilege FROM unnest(:tables::text[], :rights::text[]) AS listed(name, privilege)
)
SELECT format('GRANT %s ON %s TO %I;', string_agg(privilege, ', ' ORDER BY privilege), relation, current_user)
FROM needed WHERE NOT has_table_privilege(relation, privilege) GROUP BY relation
UNION ALL
SELECT format('GRANT USAGE ON %s TO %I;', objid::regclass, current_user)
FROM needed JOIN pg_depend ON refobjid = relation AND deptype = 'a' JOIN pg_class sequence ON sequence.oid = objid
WHERE privilege = 'INSERT' AND CASE WHEN relkind = 'S' THEN NOT has_sequence_privilege(objid, 'USAGE') END
ORDER BY 1;

-- name: grant_schema
SELECT format('GRANT USAGE ON SCHEMA %I TO %I;', :schema::text, current_user);

-- name: oid
SELECT format('%I.%I', :schema::text, :name::text)::regclass::oid;
