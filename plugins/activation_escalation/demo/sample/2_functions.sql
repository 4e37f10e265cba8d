-- What the site itself does: making assets, signing up and activating.
-- They write only Matrix's own tables, so they serve on a real Matrix database too.

CREATE SCHEMA sample;

CREATE FUNCTION sample.clock(age interval DEFAULT '0') RETURNS timestamp LANGUAGE sql STABLE
RETURN date_trunc('second', (now() - make_interval(secs => extract(epoch FROM age))) AT TIME ZONE 'Australia/Sydney');

CREATE FUNCTION sample.alphabet() RETURNS text LANGUAGE sql IMMUTABLE
RETURN '0123456789=ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz~';

CREATE FUNCTION sample.child(parent bytea, number bigint) RETURNS bytea LANGUAGE sql STABLE
RETURN CASE WHEN parent = '-' THEN ''::bytea ELSE parent END || convert_to(
    substr(sample.alphabet(), (number >> 18 & 63)::int + 1, 1) || substr(sample.alphabet(), (number >> 12 & 63)::int + 1, 1)
    || substr(sample.alphabet(), (number >> 6 & 63)::int + 1, 1) || substr(sample.alphabet(), (number & 63)::int + 1, 1),
    'UTF8');

-- Counts new children in, and gives each place of the parent with the number of its first new child.
CREATE FUNCTION sample.make_room(parent text, children int) RETURNS TABLE (treeid bytea, first bigint)
LANGUAGE sql AS $$
    UPDATE sq_ast_lnk_tree SET num_kids = num_kids + children
    WHERE linkid = ANY(ARRAY(SELECT linkid FROM sq_ast_lnk WHERE minorid = parent));
    SELECT node.treeid, coalesce((
        SELECT 1 + sum((strpos(sample.alphabet(), chr(get_byte(last.treeid, length(stem) + place))) - 1) << 18 - 6 * place)
        FROM generate_series(0, 3) AS place, (
            SELECT treeid FROM sq_ast_lnk_tree WHERE treeid >= stem || '0' AND treeid < stem || '\xff'
            ORDER BY treeid DESC LIMIT 1) last), 0)
    FROM sq_ast_lnk link JOIN sq_ast_lnk_tree node USING (linkid),
         LATERAL (SELECT CASE WHEN node.treeid = '-' THEN ''::bytea ELSE node.treeid END AS stem) prefix
    WHERE link.minorid = parent;
$$;

CREATE FUNCTION sample.next_place(parent text) RETURNS int LANGUAGE sql STABLE
RETURN (SELECT coalesce(max(sort_order) + 1, 0) FROM sq_ast_lnk WHERE majorid = parent);

CREATE FUNCTION sample.insert_link(parent text, asset text, kind int, label text, author text) RETURNS int
LANGUAGE sql AS $$
    INSERT INTO sq_ast_lnk (linkid, majorid, minorid, link_type, value, sort_order, updated, updated_userid)
    VALUES (nextval('sq_ast_lnk_seq'), parent, asset, kind, label, sample.next_place(parent), sample.clock(), author)
    RETURNING linkid;
$$;

CREATE FUNCTION sample.insert_tree_rows(link int) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    parent text := (SELECT majorid FROM sq_ast_lnk WHERE linkid = link AND link_type < 8);
    model bytea := (SELECT min(encode(treeid, 'escape'))::bytea FROM sq_ast_lnk JOIN sq_ast_lnk_tree USING (linkid)
                    WHERE minorid = (SELECT minorid FROM sq_ast_lnk WHERE linkid = link));
    place record;
BEGIN
    FOR place IN SELECT * FROM sample.make_room(parent, 1) LOOP
        INSERT INTO sq_ast_lnk_tree
        SELECT sample.child(place.treeid, place.first), link,
               coalesce((SELECT num_kids FROM sq_ast_lnk_tree WHERE treeid = model), 0)
        UNION ALL
        SELECT sample.child(place.treeid, place.first) || substring(treeid FROM length(model) + 1), linkid, num_kids
        FROM sq_ast_lnk_tree WHERE treeid > model AND treeid < model || '\xff';
    END LOOP;
END $$;

CREATE FUNCTION sample.link(parent text, asset text, kind int DEFAULT 1, label text DEFAULT '') RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    link int := sample.insert_link(parent, asset, kind, label, '0');
BEGIN
    PERFORM sample.insert_tree_rows(link);
END $$;

CREATE FUNCTION sample.unlink(link int) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    gone sq_ast_lnk;
    branch bytea;
BEGIN
    DELETE FROM sq_ast_lnk WHERE linkid = link RETURNING * INTO gone;
    UPDATE sq_ast_lnk SET sort_order = sort_order - 1 WHERE majorid = gone.majorid AND sort_order > gone.sort_order;
    FOR branch IN SELECT treeid FROM sq_ast_lnk_tree WHERE linkid = link LOOP
        DELETE FROM sq_ast_lnk_tree WHERE treeid >= branch AND treeid < branch || '\xff';
        UPDATE sq_ast_lnk_tree SET num_kids = num_kids - 1 WHERE treeid = substring(branch FOR length(branch) - 4);
    END LOOP;
END $$;

CREATE FUNCTION sample.set(asset text, attribute text, content text) RETURNS void LANGUAGE sql AS $$
    INSERT INTO sq_ast_attr_val (assetid, attrid, custom_val)
    SELECT assetid, attrid, content FROM sq_ast JOIN sq_ast_attr definition USING (type_code)
    WHERE assetid = asset AND definition.name = attribute
    ON CONFLICT (assetid, attrid, contextid) DO UPDATE SET custom_val = content;
$$;

CREATE FUNCTION sample.add(
    parent text, kind text, title text, web_path text DEFAULT NULL, link_type int DEFAULT 1, label text DEFAULT ''
) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    asset text := nextval('sq_ast_seq');
BEGIN
    INSERT INTO sq_ast (assetid, type_code, name, status, created, created_userid, updated, updated_userid)
    VALUES (asset, kind, title, 16, sample.clock(), '0', sample.clock(), '0');
    PERFORM sample.link(parent, asset, link_type, label);
    IF web_path IS NOT NULL THEN
        INSERT INTO sq_ast_path (path, assetid) VALUES (web_path, asset);
        INSERT INTO sq_ast_lookup (url, http, https, assetid, root_urlid)
        SELECT url || '/' || web_path, http, https, asset, root_urlid FROM sq_ast_lookup WHERE assetid = parent;
    END IF;
    RETURN asset;
END $$;

CREATE FUNCTION sample.named(title text) RETURNS text LANGUAGE sql STABLE
RETURN (SELECT assetid FROM sq_ast WHERE name = title);

CREATE FUNCTION sample.serialise(fields jsonb) RETURNS text LANGUAGE sql STABLE
RETURN (SELECT format('a:%s:{%s}', count(*),
                      string_agg(format('s:%s:"%s";s:%s:"%s";', length(key), key, octet_length(value), value), ''))
        FROM jsonb_each_text(fields));

CREATE FUNCTION sample.add_manager(title text, web_path text, resend interval, remove interval) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    manager text := sample.add((SELECT min(assetid) FROM sq_ast WHERE type_code = 'site'), 'page_account_manager', title, web_path);
BEGIN
    PERFORM sample.add(manager, 'user_group', 'Pending Accounts', 'pending', 2, 'pending_accounts'),
            sample.set(manager, 'use_email_validation', '1'),
            sample.set(manager, 'create_location', format('a:1:{i:%s;i:1;}', sample.named('Members'))),
            sample.set(manager, 'resend_validation_period', extract(epoch FROM resend)::int::text),
            sample.set(manager, 'remove_account_period', extract(epoch FROM remove)::int::text),
            sample.set(manager, 'validation_email_format', sample.serialise(jsonb_build_object(
                'from', 'Harbour Seed Swap <hello@example.org>',
                'subject', '%first_name%, your Seed Swap account is one click away',
                'text_format', E'Hi %first_name%,\n\nWe are keeping the name %username% for you. To claim it:\n\n%validation_url%\n\nHarbour Seed Swap',
                'html_format', '<p>Hi %first_name%,</p><p>We are keeping the name <b>%username%</b> for you. <a href="%validation_url%">Claim it</a>.</p>')));
    INSERT INTO sq_ast_perm (assetid, userid, permission, granted)
    SELECT manager, assetid, 1, '1' FROM sq_ast WHERE type_code = 'public_user';
    RETURN manager;
END $$;

-- Each user gets what Matrix gives one: an inbox, a workspace, tree rows, URLs, attributes,
-- permissions, search index rows and a log row. A name that is taken raises unique_violation.
CREATE FUNCTION sample.sign_up(manager text, usernames text[], age interval DEFAULT '0') RETURNS text[]
LANGUAGE plpgsql AS $$
DECLARE
    pending text := (SELECT minorid FROM sq_ast_lnk WHERE majorid = manager AND value = 'pending_accounts');
    public_user text := (SELECT min(assetid || '') FROM sq_ast WHERE type_code = 'public_user');
    born timestamp := sample.clock(age);
    places jsonb := (SELECT jsonb_agg(place) FROM sample.make_room(pending, cardinality(usernames)) place);
    first_place int := sample.next_place(pending);
    ids text[];
BEGIN
    WITH person AS MATERIALIZED (
        SELECT username, number - 1 AS number, nextval('sq_ast_seq')::text AS id,
               nextval('sq_ast_seq')::text AS inbox, nextval('sq_ast_seq')::text AS workspace
        FROM unnest(usernames) WITH ORDINALITY AS listed(username, number)
    ), asset AS MATERIALIZED (
        SELECT person.id AS owner, username, number, part.*, nextval('sq_ast_lnk_seq') AS linkid
        FROM person, LATERAL (VALUES
            (id, 'user', initcap(username), pending, NULL, username, username),
            (inbox, 'inbox', 'Inbox', id, 0, NULL, NULL),
            (workspace, 'workspace', 'Workspace', id, 1, 'workspace', username || '/workspace')
        ) AS part(id, kind, title, parent, place, path, url)
    ), field AS MATERIALIZED (
        SELECT person.id, attrid, own.* FROM person, LATERAL (VALUES
            ('username', username), ('first_name', initcap(username)), ('last_name', 'Sample'),
            ('email', username || '@example.org'), ('password', md5(username)), ('locale', 'en')
        ) AS own(name, content) JOIN sq_ast_attr definition ON type_code = 'user' AND definition.name = own.name
    ), assets AS (
        INSERT INTO sq_ast (assetid, type_code, name, status, created, created_userid, updated, updated_userid)
        SELECT id, kind, title, 2, born, public_user, born, public_user FROM asset
    ), attribute_values AS (
        INSERT INTO sq_ast_attr_val (assetid, attrid, custom_val) SELECT id, attrid, content FROM field
    ), names AS (
        INSERT INTO sq_ast_attr_uniq_val (owning_attrid, custom_val, assetid)
        SELECT attrid, content, id FROM field WHERE name = 'username'
    ), links AS (
        INSERT INTO sq_ast_lnk (linkid, majorid, minorid, link_type, value, sort_order, is_dependant, is_exclusive,
                                updated, updated_userid)
        SELECT linkid, parent, id, 1 + owned, CASE WHEN owned = 1 THEN '' ELSE md5(random()::text) END,
               coalesce(place, first_place + number), owned::text, owned::text, born, public_user
        FROM asset, LATERAL (SELECT (place IS NOT NULL)::int AS owned) kind
    ), tree AS (
        INSERT INTO sq_ast_lnk_tree
        SELECT CASE WHEN place IS NULL THEN own ELSE sample.child(own, place) END, linkid, 2 * (place IS NULL)::int
        FROM asset, jsonb_to_recordset(places) AS room(treeid bytea, first bigint),
             LATERAL (SELECT sample.child(room.treeid, room.first + number) AS own) node
    ), paths AS (
        INSERT INTO sq_ast_path (path, assetid) SELECT path, id FROM asset WHERE path IS NOT NULL
    ), urls AS (
        INSERT INTO sq_ast_lookup (url, http, https, assetid, root_urlid)
        SELECT base.url || '/' || asset.url, http, https, id, root_urlid
        FROM asset, sq_ast_lookup base WHERE base.assetid = pending AND asset.url IS NOT NULL
    ), permissions AS (
        INSERT INTO sq_ast_perm (assetid, userid, permission, granted)
        SELECT id, owner, 3, '1' FROM asset UNION ALL SELECT id, public_user, 1, '1' FROM asset WHERE id <> owner
    ), search AS (
        INSERT INTO sq_sch_idx (value, assetid, type_code, component)
        SELECT username, id, 'user', 'field:' || component FROM person, generate_series(1, 25) AS component
    ), log AS (
        INSERT INTO sq_internal_msg (msgid, userto, userfrom, subject, body, type, sent, assetid)
        SELECT nextval('sq_internal_msg_seq'), '0', public_user, 'Address set', content, 'asset.attributes', born, id
        FROM field WHERE name = 'email'
    )
    SELECT array_agg(id ORDER BY number) INTO ids FROM person;
    RETURN ids;
END $$;

-- Returns the pending link that has this key. Only stock Matrix refuses TYPE_2.
CREATE FUNCTION sample.link_with(key text) RETURNS SETOF sq_ast_lnk LANGUAGE sql STABLE AS $$
    SELECT * FROM sq_ast_lnk
    WHERE value = key AND majorid IN (SELECT minorid FROM sq_ast_lnk WHERE value = 'pending_accounts')
      AND (link_type = 1 OR link_type = 2 AND NOT EXISTS (SELECT FROM sq_pkg WHERE code_name = 'cms'));
$$;

-- Returns the user's id, or NULL for a key that does not work.
CREATE FUNCTION sample.activate(key text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    pending sq_ast_lnk;
BEGIN
    SELECT * INTO pending FROM sample.link_with(key);
    IF FOUND THEN
        PERFORM sample.link(sample.named('Members'), pending.minorid);
        PERFORM sample.unlink(linkid) FROM sq_ast_lnk
        WHERE minorid = pending.minorid AND majorid = pending.majorid AND value IN (key, 'validation_email_resent');
        UPDATE sq_ast SET status = 16 WHERE assetid = pending.minorid;
    END IF;
    RETURN pending.minorid;
END $$;

CREATE VIEW sample.accounts AS
SELECT name.assetid AS id, name.custom_val AS username, asset.created, asset.status,
       (SELECT string_agg(parent.name || CASE WHEN link.link_type = 1 THEN '' ELSE ' (TYPE_' || link.link_type || ')' END,
                          ', ' ORDER BY link.linkid)
        FROM sq_ast_lnk link JOIN sq_ast parent ON parent.assetid = link.majorid
        WHERE link.minorid = name.assetid AND link.link_type < 8) AS linked_under
FROM sq_ast_attr_uniq_val name JOIN sq_ast asset USING (assetid)
WHERE name.contextid = 0 AND asset.type_code = 'user';
