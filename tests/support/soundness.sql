-- Faults in Matrix's links, tree and dependent rows. None: sound.
WITH RECURSIVE walked(treeid, asset, linkid) AS (
    SELECT treeid, minorid::text, linkid FROM sq_ast_lnk_tree JOIN sq_ast_lnk USING (linkid) WHERE treeid = '-'
    UNION ALL
    SELECT node.treeid, link.minorid, link.linkid
    FROM walked
    JOIN sq_ast_lnk link ON link.majorid = walked.asset AND link.link_type < 8
    JOIN sq_ast_lnk_tree node ON node.linkid = link.linkid
    WHERE substring(node.treeid FOR greatest(length(node.treeid) - 4, 0))
        = CASE WHEN walked.treeid = '-' THEN ''::bytea ELSE walked.treeid END
), children AS (
    SELECT majorid AS asset, count(*) AS links FROM sq_ast_lnk WHERE link_type < 8 GROUP BY 1
)
(SELECT 'tree row that cannot be reached', treeid::text FROM sq_ast_lnk_tree
 EXCEPT SELECT 'tree row that cannot be reached', treeid::text FROM walked)
UNION ALL
SELECT 'num_kids differs from the links', walked.asset
FROM walked JOIN sq_ast_lnk_tree USING (treeid) LEFT JOIN children USING (asset)
WHERE num_kids <> coalesce(links, 0)
UNION ALL
SELECT 'tree rows are missing or extra', ''
WHERE (SELECT sum(num_kids) + 1 <> count(*) FROM sq_ast_lnk_tree)
UNION ALL
(SELECT 'asset outside the tree', assetid FROM sq_ast EXCEPT SELECT 'asset outside the tree', asset FROM walked)
UNION ALL
SELECT 'gap or tie in sort_order', majorid
FROM (SELECT majorid, sort_order, row_number() OVER (PARTITION BY majorid ORDER BY sort_order) - 1 AS place
      FROM sq_ast_lnk) link
WHERE sort_order <> place
UNION ALL
SELECT 'time with a fraction', linkid::text FROM sq_ast_lnk WHERE extract(microseconds FROM updated)::int % 1000000 > 0
UNION ALL
SELECT 'row of a deleted asset', id FROM (
    SELECT unnest(ARRAY[majorid, minorid])::text FROM sq_ast_lnk WHERE majorid <> '0'
    UNION SELECT unnest(ARRAY[assetid, userid]) FROM sq_ast_perm
    UNION SELECT assetid FROM sq_ast_attr_val UNION SELECT assetid FROM sq_ast_attr_uniq_val
    UNION SELECT assetid FROM sq_ast_path UNION SELECT assetid FROM sq_ast_lookup
    UNION SELECT assetid FROM sq_sch_idx UNION SELECT assetid FROM sq_ast_mdata_val
    EXCEPT SELECT assetid FROM sq_ast) stray(id);
