-- A subquery with OFFSET 0 pins the planner to the index on that one column. Left to choose, and with
-- stale statistics, it may walk the whole pending group once for each account.

-- name: installation
-- A bare min(assetid) would walk the primary key instead of the index on type_code.
SELECT current_setting('server_encoding') AS encoding,
       EXISTS (SELECT FROM sq_pkg WHERE code_name = 'cms') AS is_stock,
       to_regclass('sq_sch_idx') IS NOT NULL AS has_search,
       (SELECT min(assetid || '') FROM sq_ast WHERE type_code = 'root_user') AS root,
       (SELECT min(assetid || '') FROM sq_ast WHERE type_code = 'public_user') AS public,
       (SELECT min(assetid || '') FROM sq_ast WHERE type_code = 'trash_folder') AS trash;

-- name: user_attributes
-- The public user and the system's own users are users by type, but nobody signs up as one.
SELECT attribute.type_code, attribute.attrid, attribute.name, attribute.default_val
FROM sq_ast_attr attribute
JOIN sq_ast_typ_inhd kind ON kind.type_code = attribute.type_code AND kind.inhd_type_code = 'user'
WHERE attribute.type NOT IN ('password', 'serialise')
  AND attribute.type_code NOT IN (
      SELECT type_code FROM sq_ast_typ_inhd WHERE inhd_type_code IN ('system_user', 'public_user'));

-- name: managers
SELECT manager.assetid AS id, convert_to(manager.name, getdatabaseencoding()) AS name, manager.status,
       pending.minorid AS group_id,
       (SELECT json_object_agg(attribute.name, coalesce(own.custom_val, attribute.default_val))
        FROM sq_ast_attr attribute
        LEFT JOIN sq_ast_attr_val own
               ON own.assetid = manager.assetid AND own.attrid = attribute.attrid AND own.contextid = 0
        WHERE attribute.type_code = manager.type_code
          AND attribute.name IN ('use_email_validation', 'resend_validation_period', 'remove_account_period')
       ) AS attributes,
       (SELECT bool_and(position(:trash_treeid IN node.treeid) = 1)
        FROM sq_ast_lnk link JOIN sq_ast_lnk_tree node USING (linkid) WHERE link.minorid = manager.assetid
       ) AS is_trashed
FROM sq_ast_typ_inhd kind
CROSS JOIN LATERAL (SELECT * FROM sq_ast WHERE type_code = kind.type_code OFFSET 0) manager
LEFT JOIN LATERAL (
    SELECT * FROM (SELECT * FROM sq_ast_lnk WHERE majorid = manager.assetid OFFSET 0) link
    WHERE value = 'pending_accounts' ORDER BY link_type <> 2, linkid LIMIT 1
) pending ON true
WHERE kind.inhd_type_code = 'page_account_manager'
ORDER BY length(manager.assetid), manager.assetid;

-- name: why_nobody_can_activate
-- A higher permission includes reading, and a refusal to read beats any grant.
WITH visitor AS (
    SELECT :public::text AS id UNION ALL SELECT majorid FROM sq_ast_lnk WHERE minorid = :public AND link_type < 8
), permissions AS MATERIALIZED (
    SELECT * FROM (SELECT * FROM sq_ast_perm WHERE assetid = :id OFFSET 0) own WHERE userid IN (TABLE visitor)
)
SELECT CASE WHEN status < 16 THEN 'the manager is not Live in Matrix'
            WHEN (SELECT bool_or(granted = '1') IS NOT TRUE OR bool_or(permission = 1 AND granted = '0') FROM permissions)
                THEN 'the public may not read the manager in Matrix'
            WHEN NOT :has_own_url AND NOT EXISTS (SELECT FROM sq_ast_lookup WHERE assetid = :id)
                THEN 'the manager has no URL in Matrix'
            WHEN NOT EXISTS (SELECT FROM sq_ast_lnk WHERE minorid = :parent AND majorid = :id AND link_type = 2)
                THEN 'the manager''s link to its pending group is not TYPE_2'
            WHEN (SELECT bool_and(CASE WHEN attribute.name = 'create_location' THEN NOT EXISTS (
                              SELECT FROM regexp_matches(custom_val, '[:"]([0-9]+)"?;i:[0-9]+;', 'g') AS location(id)
                              JOIN sq_ast target ON target.assetid = location.id[1])
                          ELSE coalesce(custom_val, default_val) IN (default_val, 'a:0:{}') END)
                  FROM sq_ast_attr attribute
                  LEFT JOIN sq_ast_attr_val own ON assetid = :id AND own.attrid = attribute.attrid AND contextid = 0
                  WHERE attribute.type_code = sq_ast.type_code
                    AND attribute.name ~ '^(create_location|additional_location_parents)')
                THEN 'the manager has no group to put activated users in'
       END
FROM sq_ast WHERE assetid = :id;

-- name: reset_groups
-- "Forgot password" links the user under such a group, with a key.
SELECT link.minorid
FROM (SELECT 'page_password_reset' UNION SELECT type_code FROM sq_ast_typ_inhd WHERE inhd_type_code = 'page_password_reset')
         AS kind(code),
     LATERAL (SELECT * FROM sq_ast WHERE type_code = kind.code OFFSET 0) page,
     LATERAL (SELECT * FROM sq_ast_lnk WHERE majorid = page.assetid OFFSET 0) link
WHERE link.value = 'pending_accounts';

-- name: pending
SELECT minorid::text AS id FROM sq_ast_lnk WHERE majorid = :parent AND link_type < 8;

-- name: oldest_pending
SELECT minorid::text AS id FROM sq_ast_lnk JOIN sq_ast ON assetid = minorid
WHERE majorid = :parent AND link_type < 8 ORDER BY created LIMIT :most;

-- name: newest_pending
SELECT minorid::text AS id FROM sq_ast_lnk JOIN sq_ast ON assetid = minorid
WHERE majorid = :parent AND link_type < 8 ORDER BY created DESC LIMIT :most;

-- name: checksums
-- The checksum covers the asset, its address and login, the links to it, and their locks. It leaves out its children.
SELECT pending.minorid::text AS id,
       hash_record(ROW(asset.status, asset.created, asset.updated, asset.name, own.mark, above.mark,
                       pending.minorid = ANY(locked.ids))) AS mark
FROM (SELECT ARRAY(SELECT split_part(lockid, '.', 2) FROM sq_lock WHERE lockid LIKE 'asset.%'
                   AND (expires IS NULL OR expires AT TIME ZONE :zone > statement_timestamp())) AS ids) locked,
     sq_ast_lnk pending JOIN sq_ast asset ON asset.assetid = pending.minorid,
     LATERAL (SELECT sum(hashtext(custom_val)) AS mark FROM sq_ast_attr_val
              WHERE assetid = pending.minorid AND attrid = ANY(:email::int[] || :login_date::int[])) own,
     LATERAL (SELECT sum(hash_record(ROW(linkid, link_type, value, updated, link.locked, majorid = ANY(locked.ids)))) AS mark
              FROM sq_ast_lnk link WHERE minorid = pending.minorid) above
WHERE pending.majorid = :parent AND pending.link_type < 8;

-- name: count_pending
SELECT count(*) FROM sq_ast_lnk WHERE majorid = :parent AND link_type < 8;

-- name: accounts
-- Returns those of the assets that are under :parent (the pending group, or the trash), with any sign of interest or
-- reason to hold them.
-- In the trash, any link that appeared just after ours is part of an activation that the trashing cut short. Matrix
-- links the user under each of its groups before it finds that the pending link has gone.
-- Completing a password reset leaves no link, and only stamps the asset. The root user's stamps are cron's, and show no interest.
-- The ids are hidden from the planner, so that one kept plan serves a single account or a thousand.
WITH locked AS MATERIALIZED (
    SELECT split_part(lockid, '.', 2) AS id FROM sq_lock
    WHERE lockid LIKE 'asset.%' AND (expires IS NULL OR expires AT TIME ZONE :zone > statement_timestamp())
)
SELECT wanted.id, asset.type_code, coalesce(own.username, asset.name) AS username, own.email, own.attributes,
       asset.created AT TIME ZONE :zone AS created,
       above.linkid, above.link_type, above.key, above.flagged_at AT TIME ZONE :zone AS flagged_at,
       greatest(above.asked_at, CASE WHEN asset.updated_userid <> :root THEN asset.updated END) AT TIME ZONE :zone AS asked_at,
       above.was_clicked,
       asset.status >= 16 OR own.has_logged_in OR above.elsewhere IS NOT NULL AS is_member,
       CASE WHEN asset.type_code <> ALL((SELECT :user_types::text[])::text[])
                THEN 'it is not a user but a ' || asset.type_code
            WHEN asset.status <> 2 THEN 'it is not Under Construction (status ' || asset.status || ')'
            WHEN own.has_logged_in THEN 'it has logged in'
            WHEN above.elsewhere IS NOT NULL THEN 'it is also linked under asset ' || above.elsewhere
            WHEN above.links > 1 THEN 'it is linked into its group more than once'
            WHEN above.link_type = 1 AND coalesce(above.key, '') = '' THEN 'it was linked here without a key'
            WHEN below.has_strangers THEN 'it has a child other than its own inbox and workspace'
            WHEN below.has_contents THEN 'it has something in its workspace'
            WHEN above.link_is_locked THEN 'its link is locked'
            WHEN below.is_locked OR wanted.id IN (SELECT id FROM locked) THEN 'it is locked in Matrix'
            WHEN above.parent_is_locked THEN 'its group is locked in Matrix'
       END AS held
FROM unnest((SELECT :ids::text[])) AS wanted(id)
CROSS JOIN LATERAL (SELECT * FROM sq_ast WHERE assetid = wanted.id OFFSET 0) asset
CROSS JOIN LATERAL (
    SELECT min(custom_val) FILTER (WHERE attrid = ANY((SELECT :username::int[])::int[])) AS username,
           min(custom_val) FILTER (WHERE attrid = ANY((SELECT :email::int[])::int[])) AS email,
           bool_or(btrim(custom_val, '-: ') <> '')
               FILTER (WHERE attrid = ANY((SELECT :login_date::int[])::int[])) AS has_logged_in,
           json_object_agg(attrid, custom_val) FILTER (WHERE (SELECT :with_attributes::bool)) AS attributes
    FROM (SELECT * FROM sq_ast_attr_val WHERE assetid = wanted.id OFFSET 0) stored
    WHERE contextid = 0 AND custom_val IS NOT NULL
) own
CROSS JOIN LATERAL (
    SELECT count(*) FILTER (WHERE is_home) AS links,
           min(linkid) FILTER (WHERE is_home) AS linkid,
           min(link_type) FILTER (WHERE is_home) AS link_type,
           min(value) FILTER (WHERE is_home) AS key,
           min(majorid) FILTER (WHERE link_type < 8 AND NOT is_home AND NOT is_reset AND is_click IS NOT TRUE) AS elsewhere,
           bool_or(is_click AND NOT is_home AND NOT is_reset) AS was_clicked,
           max(updated) FILTER (WHERE is_reset) AS asked_at,
           min(updated) FILTER (WHERE majorid = :parent
               AND (link_type = 2 OR link_type = 8 AND value = 'validation_email_resent')) AS flagged_at,
           bool_or(link.locked = '1') AS link_is_locked,
           bool_or(majorid IN (SELECT id FROM locked)) AS parent_is_locked
    FROM (SELECT *, majorid = :parent AND link_type < 8 AS is_home,
                 majorid = ANY((SELECT :reset_groups::text[])::text[]) AND link_type < 8 AS is_reset,
                 link_type < 8 AND (SELECT :parent::text = :trash::text) AND updated AT TIME ZONE :zone - interval '2 minutes' < (
                     SELECT min(updated) FROM (SELECT * FROM sq_ast_lnk WHERE minorid = wanted.id OFFSET 0) ours
                     WHERE majorid = :trash) AT TIME ZONE :zone AS is_click
          FROM sq_ast_lnk WHERE minorid = wanted.id OFFSET 0) link
) above
CROSS JOIN LATERAL (
    SELECT bool_or((SELECT type_code NOT IN ('inbox', 'workspace') FROM sq_ast WHERE assetid = child.minorid)
               OR EXISTS (SELECT FROM (SELECT * FROM sq_ast_lnk WHERE minorid = child.minorid OFFSET 0) other
                          WHERE other.link_type < 8 AND other.linkid <> child.linkid)) AS has_strangers,
           bool_or(EXISTS (SELECT FROM sq_ast_lnk WHERE majorid = child.minorid OFFSET 0)
               OR EXISTS (SELECT FROM sq_shdw_ast_lnk WHERE majorid = child.minorid OFFSET 0)) AS has_contents,
           bool_or(child.minorid IN (SELECT id FROM locked)) AS is_locked
    FROM (SELECT * FROM sq_ast_lnk WHERE majorid = wanted.id OFFSET 0) child
    WHERE child.link_type < 8
) below
WHERE above.links > 0;

-- name: ids_named
SELECT DISTINCT assetid FROM sq_ast_attr_uniq_val WHERE custom_val ~* :pattern;

-- name: ids_matching
SELECT DISTINCT assetid FROM sq_ast_attr_val own
WHERE contextid = 0 AND strpos(custom_val, '@') > 0
  AND (attrid = ANY(:username::int[]) AND strpos(lower(custom_val), lower(:text)) > 0
       OR attrid = ANY(:email::int[]) AND lower(btrim(custom_val)) = lower(:text))
  AND EXISTS (SELECT FROM sq_ast_lnk WHERE minorid = own.assetid AND majorid = :parent AND link_type < 8);

-- name: shared_addresses
SELECT lower(btrim(custom_val)) FROM sq_ast_attr_val
WHERE attrid = ANY(:email::int[]) AND contextid = 0 AND lower(btrim(custom_val)) = ANY(:addresses::text[])
GROUP BY 1 HAVING count(*) > 1;

-- name: existing
SELECT assetid FROM sq_ast WHERE assetid = ANY(ARRAY(SELECT unnest(:ids::text[])));

-- name: activated
-- A link under a password reset's group is no activation.
SELECT id FROM unnest(:ids::text[]) AS wanted(id)
WHERE (SELECT bool_and(majorid NOT IN (:parent, :trash))
       FROM (SELECT * FROM sq_ast_lnk WHERE minorid = wanted.id OFFSET 0) link
       WHERE link_type < 8 AND majorid <> ALL(:reset_groups::text[]));

-- name: only_under_reset_groups
SELECT id FROM unnest(:ids::text[]) AS wanted(id)
WHERE (SELECT bool_and(majorid = ANY(:reset_groups::text[]))
       FROM (SELECT * FROM sq_ast_lnk WHERE minorid = wanted.id OFFSET 0) link WHERE link_type < 8);
