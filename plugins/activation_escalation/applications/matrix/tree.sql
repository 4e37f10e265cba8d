-- name: positions
SELECT node.treeid FROM sq_ast_lnk link JOIN sq_ast_lnk_tree node USING (linkid)
WHERE link.minorid = :id ORDER BY node.treeid;

-- name: last_descendant
SELECT treeid FROM sq_ast_lnk_tree WHERE treeid > :treeid AND treeid < :treeid || '\xff'::bytea
ORDER BY treeid DESC LIMIT 1;

-- name: cut
WITH gone AS (
    DELETE FROM sq_ast_lnk_tree WHERE linkid = ANY(ARRAY(SELECT unnest(:linkids::int[]))) RETURNING treeid
), parents AS (
    SELECT substring(treeid FOR length(treeid) - :width) AS treeid, count(*) AS lost FROM gone GROUP BY 1
)
SELECT treeid, lost FROM parents WHERE treeid NOT IN (TABLE gone);

-- name: delete_below
DELETE FROM sq_ast_lnk_tree WHERE treeid = ANY(ARRAY(
    SELECT below.treeid FROM sq_ast_lnk_tree node, LATERAL (
        SELECT treeid FROM sq_ast_lnk_tree WHERE treeid > node.treeid AND treeid < node.treeid || '\xff'::bytea OFFSET 0) below
    WHERE node.linkid = ANY(:linkids::int[])));

-- name: insert
INSERT INTO sq_ast_lnk_tree (treeid, linkid, num_kids)
SELECT decode(treeid, 'escape'), linkid, num_kids
FROM unnest(:treeids::text[], :linkids::int[], :kids::int[]) AS node(treeid, linkid, num_kids);

-- name: count_kids
UPDATE sq_ast_lnk_tree SET num_kids = num_kids + :change WHERE treeid = :treeid;

-- name: count_later_links
SELECT count(*) FROM (SELECT FROM sq_ast_lnk WHERE majorid = :parent AND sort_order > :gap LIMIT :most) later;

-- name: shift_into_gaps
UPDATE sq_ast_lnk link SET sort_order = link.sort_order - width_bucket(link.sort_order - 1, parent.gaps)
FROM json_to_recordset(:parents::json) AS parent(id text, gaps int[])
WHERE link.majorid = parent.id AND link.sort_order > parent.gaps[1];

-- name: fill_gaps_from_the_end
WITH last AS (
    SELECT linkid, sort_order, row_number() OVER (ORDER BY sort_order DESC) AS place
    FROM (SELECT linkid, sort_order FROM sq_ast_lnk WHERE majorid = :parent
          ORDER BY sort_order DESC LIMIT cardinality(:gaps::int[])) ending
)
UPDATE sq_ast_lnk link SET sort_order = (:gaps::int[])[last.place]
FROM last WHERE link.linkid = last.linkid AND last.sort_order > (:gaps::int[])[last.place];
