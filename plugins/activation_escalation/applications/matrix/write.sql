-- Matrix reads a time with a fraction of a second as 1970, so every time written here is cut to seconds.
-- ANY(ARRAY(SELECT ...)) keeps the planner from weighing each of thousands of ids, which takes longer
-- than using them.

-- name: lock
-- Matrix commits a new link before its tree rows, so a password reset of the last seconds may still be writing.
SELECT assetid FROM sq_ast
WHERE assetid = ANY(ARRAY(
    SELECT unnest(:ids::text[]) EXCEPT
    SELECT minorid FROM sq_ast_lnk WHERE majorid = ANY(:reset_groups::text[])
      AND updated AT TIME ZONE :zone BETWEEN statement_timestamp() - interval '10 seconds' AND statement_timestamp() + interval '1 minute'))
FOR UPDATE SKIP LOCKED;

-- name: retype
UPDATE sq_ast_lnk
SET link_type = 2, updated = date_trunc('second', clock_timestamp() AT TIME ZONE :zone), updated_userid = :root
WHERE linkid = ANY(ARRAY(
    SELECT linkid FROM (SELECT * FROM sq_ast_lnk WHERE minorid = :id::text OFFSET 0 FOR UPDATE NOWAIT) link
    WHERE majorid = :parent AND link_type = 1));

-- name: add_notice
-- New links go last, so the last of the group is an earlier notice of ours (:since) or a link made after it.
-- Only the first notice of a run has to search the whole group.
INSERT INTO sq_ast_lnk (linkid, majorid, minorid, link_type, value, sort_order, updated, updated_userid)
SELECT nextval('sq_ast_lnk_seq'), majorid, minorid, 8, 'validation_email_resent',
       1 + coalesce(
           (SELECT max(sort_order)
            FROM (SELECT * FROM sq_ast_lnk WHERE linkid BETWEEN (SELECT :since::int) AND 2147483647 OFFSET 0) recent
            WHERE majorid = pending.majorid),
           (SELECT max(sort_order) FROM sq_ast_lnk WHERE majorid = pending.majorid)),
       date_trunc('second', clock_timestamp() AT TIME ZONE :zone), :root
FROM (SELECT * FROM sq_ast_lnk WHERE minorid = (SELECT :id::text) OFFSET 0 FOR UPDATE NOWAIT) pending
WHERE majorid = (SELECT :parent::text) AND link_type < 8
ON CONFLICT DO NOTHING
RETURNING linkid;

-- name: unlink
-- Removes the users' places in the tree, and every link from their pending group. Links are replaced, never
-- retyped: rollback mode does not record a change of key in a row that this connection has updated before.
DELETE FROM sq_ast_lnk
WHERE linkid = ANY(ARRAY(
    SELECT link.linkid FROM unnest(:ids::text[]) AS wanted(id),
           LATERAL (SELECT * FROM sq_ast_lnk WHERE minorid = wanted.id OFFSET 0) link
    WHERE link.majorid = :parent OR link.link_type < 8))
RETURNING minorid, majorid, linkid, link_type, value, sort_order, updated;

-- name: selected_locations
-- Returns the groups that a user chose when signing up. An activation turns each such NOTICE into a link.
SELECT link.minorid, link.majorid, link.value
FROM unnest(:ids::text[]) AS wanted(id), LATERAL (SELECT * FROM sq_ast_lnk WHERE minorid = wanted.id OFFSET 0) link
WHERE link.link_type = 8 AND strpos(link.value, '_selected_create_location-') > 0;

-- name: leftovers
SELECT DISTINCT minorid FROM sq_ast_lnk link WHERE NOT EXISTS (SELECT FROM sq_ast WHERE assetid = link.minorid);

-- name: unlink_missing
DELETE FROM sq_ast_lnk link
WHERE minorid = ANY(ARRAY(SELECT unnest(:ids::text[]))) AND NOT EXISTS (SELECT FROM sq_ast WHERE assetid = link.minorid)
RETURNING minorid, majorid, linkid, link_type, sort_order;

-- name: link
INSERT INTO sq_ast_lnk (linkid, majorid, minorid, link_type, value, sort_order, updated, updated_userid)
SELECT nextval('sq_ast_lnk_seq'), :under::text, id, link_type, value,
       (SELECT coalesce(max(sort_order), -1) FROM sq_ast_lnk WHERE majorid = :under::text) + place,
       coalesce(:updated::timestamp, date_trunc('second', statement_timestamp() AT TIME ZONE :zone)), :root
FROM unnest(:ids::text[], :types::int[], :values::text[]) WITH ORDINALITY AS link(id, link_type, value, place)
RETURNING minorid, linkid;

-- name: taken_paths
-- Returns each of the user's paths that a sibling has now, with the first free one like it.
WITH sibling AS (
    SELECT path.path FROM sq_ast_lnk link, LATERAL (SELECT path FROM sq_ast_path WHERE assetid = link.minorid OFFSET 0) path
    WHERE link.majorid = :parent AND link.link_type < 8 AND link.minorid <> :id
      AND EXISTS (SELECT FROM sq_ast_path own JOIN sq_ast_path twin USING (path)
                  WHERE own.assetid = :id AND twin.assetid <> :id)
)
SELECT own.path, (SELECT own.path || number FROM generate_series(2, 100000) AS number
                  WHERE own.path || number NOT IN (TABLE sibling) LIMIT 1) AS free
FROM sq_ast_path own WHERE own.assetid = :id AND own.path IN (TABLE sibling);

-- name: replace_path
WITH old AS (DELETE FROM sq_ast_path WHERE assetid = :id AND path = :path RETURNING *)
INSERT INTO sq_ast_path
SELECT new.* FROM old, jsonb_populate_record(NULL::sq_ast_path, to_jsonb(old) || jsonb_build_object('path', :free::text)) new;

-- name: delete_urls
DELETE FROM sq_ast_lookup WHERE assetid = ANY(ARRAY(SELECT unnest(:assets::text[])));

-- name: add_urls
-- Makes URLs as Matrix does: each URL of the parent, followed by each path of the child.
INSERT INTO sq_ast_lookup (url, http, https, assetid, root_urlid)
SELECT base.url || '/' || path.path, base.http, base.https, path.assetid, base.root_urlid
FROM sq_ast_lookup base, sq_ast_path path
WHERE base.assetid = :parent AND path.assetid = ANY(:assets::text[])
ON CONFLICT DO NOTHING;

-- name: delete_url_leftovers
-- The URLs went when the account was trashed. Another asset may have taken one of them since.
WITH own AS (
    SELECT base.url || '/' || path.path AS url, wanted.id
    FROM sq_ast_lookup base, unnest(:ids::text[]) AS wanted(id),
         LATERAL (SELECT path FROM sq_ast_path WHERE assetid = wanted.id OFFSET 0) path
    WHERE base.assetid = :parent
), urls AS MATERIALIZED (
    SELECT own.url || tail AS url FROM own, unnest(ARRAY['', '/', '/workspace', '/workspace/']) AS tail
), remaps AS (
    DELETE FROM sq_ast_lookup_remap remap
    WHERE split_part(remap_url, '://', 2) IN (TABLE urls)
      AND NOT EXISTS (SELECT FROM sq_ast_lookup WHERE url = rtrim(split_part(remap.remap_url, '://', 2), '/') OFFSET 0)
)
DELETE FROM sq_ast_lookup_value value
WHERE url = ANY(ARRAY(TABLE urls)) AND NOT EXISTS (SELECT FROM sq_ast_lookup WHERE url = rtrim(value.url, '/') OFFSET 0);

-- name: delete_links
-- An inbox or workspace with links of its own holds its account, so only users have any.
-- Returns the gaps left in sort_order, for each parent that remains.
WITH gone AS (
    DELETE FROM sq_ast_lnk
    WHERE minorid = ANY(ARRAY(SELECT unnest(:assets::text[])))
       OR majorid = ANY(ARRAY(SELECT unnest(:ids::text[])))
    RETURNING majorid, sort_order, linkid, link_type
)
SELECT CASE WHEN majorid IN (SELECT unnest(:ids::text[])) THEN NULL ELSE majorid END AS parent,
       array_agg(sort_order ORDER BY sort_order) AS gaps,
       coalesce(array_agg(linkid) FILTER (WHERE link_type < 8), '{}') AS structural
FROM gone GROUP BY 1;

-- name: delete_assets
-- Messages that the user sent stay: they are in other people's inboxes.
WITH doomed AS MATERIALIZED (SELECT unnest(:assets::text[]) AS id),
users AS MATERIALIZED (SELECT unnest(:ids::text[]) AS id),
attribute_values AS (DELETE FROM sq_ast_attr_val WHERE assetid = ANY(ARRAY(TABLE doomed))),
unique_values AS (DELETE FROM sq_ast_attr_uniq_val WHERE assetid IN (TABLE doomed)),
paths AS (DELETE FROM sq_ast_path WHERE assetid = ANY(ARRAY(TABLE doomed))),
urls AS (DELETE FROM sq_ast_lookup WHERE assetid = ANY(ARRAY(TABLE doomed))),
permissions AS (
    DELETE FROM sq_ast_perm WHERE assetid = ANY(ARRAY(TABLE doomed)) OR userid = ANY(ARRAY(TABLE users))),
roles AS (DELETE FROM sq_ast_role WHERE assetid IN (TABLE doomed) OR userid IN (TABLE users)),
schemas AS (DELETE FROM sq_ast_mdata WHERE assetid = ANY(ARRAY(TABLE doomed))),
metadata AS (DELETE FROM sq_ast_mdata_val WHERE assetid = ANY(ARRAY(TABLE doomed))),
workflows AS (DELETE FROM sq_ast_wflow WHERE assetid = ANY(ARRAY(TABLE doomed))),
shadow_links AS (DELETE FROM sq_shdw_ast_lnk WHERE majorid = ANY(ARRAY(TABLE users))),
messages AS (
    DELETE FROM sq_internal_msg WHERE assetid = ANY(ARRAY(TABLE doomed)) OR userto = ANY(ARRAY(TABLE users))),
lapsed_locks AS (
    DELETE FROM sq_lock WHERE lockid LIKE 'asset.%' AND (split_part(lockid, '.', 2) IN (TABLE doomed)) IS TRUE)
DELETE FROM sq_ast WHERE assetid = ANY(ARRAY(TABLE doomed));

-- name: delete_search_rows
DELETE FROM sq_sch_idx WHERE assetid = ANY(ARRAY(SELECT unnest(:assets::text[])));

-- name: children
SELECT link.majorid, link.minorid, link.linkid
FROM unnest(:ids::text[]) AS wanted(id),
     LATERAL (SELECT * FROM sq_ast_lnk WHERE majorid = wanted.id OFFSET 0) link
WHERE link.link_type < 8
ORDER BY link.linkid;

-- name: is_locked
SELECT EXISTS (
    SELECT FROM sq_lock WHERE lockid = 'asset.' || :id || '.links'
      AND (expires IS NULL OR expires AT TIME ZONE :zone > statement_timestamp()));
