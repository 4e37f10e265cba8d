-- name: serialised
SELECT convert_to(left(coalesce(own.custom_val, attribute.default_val, ''), :most), getdatabaseencoding())
FROM sq_ast manager
JOIN sq_ast_attr attribute ON attribute.type_code = manager.type_code AND attribute.name = :name
LEFT JOIN sq_ast_attr_val own ON own.assetid = manager.assetid AND own.attrid = attribute.attrid AND own.contextid = 0
WHERE manager.assetid = :id;

-- name: url
SELECT CASE WHEN https = '1' OR http = '0' THEN 'https://' ELSE 'http://' END || url
FROM sq_ast_lookup WHERE assetid = :id
ORDER BY https = '1' DESC, length(url), url LIMIT 1;

-- name: hosts
SELECT DISTINCT split_part(url, '/', 1) FROM sq_ast_lookup WHERE assetid = :id ORDER BY 1;

-- name: other_manager_at
SELECT asset.assetid FROM sq_ast_lookup JOIN sq_ast asset USING (assetid) JOIN sq_ast_typ_inhd kind USING (type_code)
WHERE url = :url AND asset.assetid <> :id AND kind.inhd_type_code = 'page_account_manager';

-- name: name
SELECT name FROM sq_ast WHERE assetid = :id;

-- name: users_at_or_below
WITH RECURSIVE below(id) AS (
    SELECT unnest(:ids::text[])
    UNION
    SELECT link.minorid::text FROM below JOIN sq_ast_lnk link ON link.majorid = below.id AND link.link_type < 8
    WHERE EXISTS (
        SELECT FROM sq_ast parent JOIN sq_ast_typ_inhd kind USING (type_code)
        WHERE parent.assetid = below.id AND kind.inhd_type_code = 'user_group')
)
SELECT asset.name, own.custom_val AS email
FROM below
JOIN sq_ast asset ON asset.assetid = below.id
JOIN sq_ast_attr attribute ON attribute.type_code = asset.type_code AND attribute.name = 'email'
JOIN sq_ast_attr_val own ON own.assetid = asset.assetid AND own.attrid = attribute.attrid AND own.contextid = 0
WHERE own.custom_val <> ''
LIMIT :most;

-- name: members_addresses
SELECT DISTINCT lower(btrim(custom_val)) FROM (
    SELECT * FROM sq_ast_attr_val
    WHERE attrid = ANY(:email::int[]) AND contextid = 0 AND lower(btrim(custom_val)) = ANY(:addresses::text[]) OFFSET 0) own
WHERE (SELECT status >= 16 FROM sq_ast WHERE assetid = own.assetid)
  AND (SELECT bool_or(link_type < 8 AND majorid <> :trash AND (:locations::text[] = '{}' OR majorid = ANY(:locations::text[])))
       FROM sq_ast_lnk WHERE minorid = own.assetid);
