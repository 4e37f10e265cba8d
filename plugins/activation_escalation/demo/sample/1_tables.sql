-- The tables of Matrix that hold a pending account, with Matrix's keys and indexes.
-- Columns that play no part in sign-up or purging are left out.

CREATE DOMAIN flag AS char(1) DEFAULT '0' NOT NULL;
CREATE SEQUENCE sq_ast_seq;
CREATE SEQUENCE sq_ast_lnk_seq;
CREATE SEQUENCE sq_internal_msg_seq;

CREATE TABLE sq_pkg (code_name varchar PRIMARY KEY);
CREATE TABLE sq_ast_typ_inhd (inhd_type_code varchar, type_code varchar, PRIMARY KEY (inhd_type_code, type_code));
CREATE TABLE sq_ast_attr (
    attrid serial PRIMARY KEY, type_code varchar, name varchar, type varchar, default_val text DEFAULT '',
    UNIQUE (type_code, name));

CREATE TABLE sq_ast (
    assetid varchar(15) PRIMARY KEY, type_code varchar NOT NULL, name varchar NOT NULL, status smallint NOT NULL,
    created timestamp NOT NULL, created_userid varchar NOT NULL,
    updated timestamp NOT NULL, updated_userid varchar NOT NULL, published timestamp);
CREATE TABLE sq_ast_attr_val (
    assetid varchar(15), attrid int, contextid int DEFAULT 0, custom_val text,
    PRIMARY KEY (assetid, attrid, contextid));
CREATE TABLE sq_ast_attr_uniq_val (
    owning_attrid int, contextid int DEFAULT 0, custom_val varchar, assetid varchar(15) NOT NULL,
    PRIMARY KEY (owning_attrid, contextid, custom_val));

CREATE TABLE sq_ast_lnk (
    linkid int PRIMARY KEY, majorid varchar(15) NOT NULL, minorid varchar(15) NOT NULL, link_type int NOT NULL,
    value varchar(255) DEFAULT '', sort_order int NOT NULL, is_dependant flag, is_exclusive flag, locked flag,
    updated timestamp NOT NULL, updated_userid varchar NOT NULL,
    UNIQUE (minorid, majorid, link_type, value));
CREATE TABLE sq_ast_lnk_tree (treeid bytea PRIMARY KEY, linkid int NOT NULL, num_kids int NOT NULL);
CREATE TABLE sq_shdw_ast_lnk (linkid int PRIMARY KEY, majorid varchar(15), minorid varchar);
CREATE TABLE sq_lock (lockid varchar PRIMARY KEY, source_lockid varchar, userid varchar, expires timestamp);

CREATE TABLE sq_ast_path (path varchar, assetid varchar, PRIMARY KEY (path, assetid));
CREATE TABLE sq_ast_lookup (url varchar PRIMARY KEY, http flag, https flag, assetid varchar, root_urlid smallint);
CREATE TABLE sq_ast_lookup_value (url varchar, name varchar, value varchar, depth int, PRIMARY KEY (url, name));
CREATE TABLE sq_ast_lookup_remap (url varchar PRIMARY KEY, remap_url varchar);

CREATE TABLE sq_ast_perm (
    assetid varchar, userid varchar, permission smallint, granted flag, PRIMARY KEY (assetid, userid, permission));
CREATE TABLE sq_ast_role (assetid varchar, roleid varchar, userid varchar, PRIMARY KEY (roleid, assetid, userid));
CREATE TABLE sq_ast_mdata (assetid varchar(15), schemaid varchar(15), PRIMARY KEY (assetid, schemaid));
CREATE TABLE sq_ast_mdata_val (
    assetid varchar(15), fieldid varchar(15), contextid int DEFAULT 0, value text,
    PRIMARY KEY (assetid, fieldid, contextid));
CREATE TABLE sq_ast_wflow (assetid varchar(15), schemaid varchar(15), PRIMARY KEY (assetid, schemaid));
CREATE TABLE sq_internal_msg (
    msgid int PRIMARY KEY, userto varchar, userfrom varchar, subject varchar, body text, type varchar,
    sent timestamp, assetid varchar(15));
CREATE TABLE sq_sch_idx (
    value varchar, assetid varchar, type_code varchar, component varchar, contextid varchar DEFAULT 'default',
    type varchar DEFAULT 'text', PRIMARY KEY (value, assetid, component, contextid));

DO $$
DECLARE
    target text;
BEGIN
    FOREACH target IN ARRAY ARRAY[
        'sq_ast (created)', 'sq_ast (name)', 'sq_ast (published)', 'sq_ast (type_code)', 'sq_ast (updated)',
        'sq_ast_attr_val (assetid)', 'sq_ast_attr_val (attrid)', 'sq_ast_attr_val ((assetid || ''~'' || attrid::text))',
        'sq_ast_lnk (majorid)', 'sq_ast_lnk (minorid)', 'sq_ast_lnk (link_type)', 'sq_ast_lnk (is_dependant)',
        'sq_ast_lnk_tree (linkid)', 'sq_shdw_ast_lnk (majorid)', 'sq_ast_lookup (assetid)', 'sq_ast_path (assetid)',
        'sq_ast_perm (assetid)', 'sq_ast_perm (userid)',
        'sq_internal_msg (assetid)', 'sq_internal_msg (type)', 'sq_internal_msg (userto, type)',
        'sq_sch_idx (assetid)', 'sq_sch_idx (component)', 'sq_sch_idx (contextid)', 'sq_sch_idx (type)']
    LOOP
        EXECUTE 'CREATE INDEX ON ' || target;
    END LOOP;
END $$;
