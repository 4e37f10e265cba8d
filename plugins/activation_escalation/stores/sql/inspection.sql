-- name: own_locks
SELECT relation::regclass::text, mode FROM pg_locks JOIN pg_class ON pg_class.oid = relation
WHERE pid = pg_backend_pid() AND relkind IN ('r', 'p', 'v', 'm', 'f') AND relnamespace <> 'pg_catalog'::regnamespace;

-- name: missing_grants
WITH needed AS (
    SELECT DISTINCT relation, privilege, relnamespace, relrowsecurity AND NOT pg_has_role(relowner, 'USAGE') AS is_guarded
    FROM unnest(:oids::oid[]::regclass[], :rights::text[]) AS listed(relation, privilege) JOIN pg_class ON oid = relation
)
SELECT format('GRANT %s ON %s TO %I;', string_agg(privilege, ', ' ORDER BY privilege), relation, current_user) AS command
FROM needed WHERE NOT has_table_privilege(relation, privilege) GROUP BY relation
UNION
SELECT format('GRANT USAGE ON %s TO %I;', objid::regclass, current_user)
FROM needed JOIN pg_depend ON refobjid = relation AND deptype = 'a' JOIN pg_class sequence ON sequence.oid = objid
WHERE privilege = 'INSERT' AND CASE WHEN relkind = 'S' THEN NOT has_sequence_privilege(objid, 'USAGE') END
UNION
SELECT format('GRANT USAGE ON SCHEMA %s TO %I;', relnamespace::regnamespace, current_user)
FROM needed WHERE NOT has_schema_privilege(relnamespace, 'USAGE')
UNION
SELECT format('ALTER ROLE %I BYPASSRLS;', current_user)
FROM needed, pg_roles WHERE is_guarded AND rolname = current_user AND NOT rolbypassrls AND NOT rolsuper
ORDER BY 1;

-- name: oid
SELECT format('%I.%I', :schema::text, :name::text)::regclass::oid;

-- name: function_sources
SELECT prosrc FROM pg_proc WHERE proname = ANY(:names::name[]) AND pronamespace <> 'pg_catalog'::regnamespace;
