-- For the table $2 in the schema $1: which of the columns $3 and privileges $4 are missing.
-- It reads the catalog by oid, which needs no privilege on the schema.
{{define "table"}}
WITH present AS MATERIALIZED (
    SELECT oid AS relation, relnamespace,
        ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = pg_class.oid AND attnum > 0 AND NOT attisdropped) AS columns,
        EXISTS (SELECT FROM pg_attribute WHERE attrelid = pg_class.oid AND attname = 'id' AND atthasdef) AS has_serial
    FROM pg_class WHERE relname = $2 AND relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = $1)
)
SELECT true,
    ARRAY(SELECT name FROM unnest($3::text[]) AS name WHERE name <> ALL (columns)),
    CASE WHEN NOT has_schema_privilege(relnamespace, 'USAGE') THEN ARRAY['USAGE of the schema'] ELSE ARRAY(
        SELECT privilege FROM unnest($4::text[]) AS privilege
        WHERE NOT has_table_privilege(relation, privilege) AND NOT (privilege = 'SELECT' AND coalesce((
            SELECT bool_and(has_column_privilege(relation, name, 'SELECT')) FROM unnest($3::text[]) AS name WHERE name = ANY (columns)
        ), false))
        UNION ALL
        SELECT 'USAGE of the id sequence' WHERE CASE WHEN has_serial AND 'INSERT' = ANY ($4::text[])
            THEN NOT has_sequence_privilege(pg_get_serial_sequence(relation::regclass::text, 'id'), 'USAGE, UPDATE') END
    ) END
FROM present
{{end}}

-- Waffle's ways to turn a flag on for some requests only; they apply while everyone is unknown.
{{define "partial rollout"}}
SELECT ARRAY(
    SELECT key || ' = ' || value FROM jsonb_each_text(to_jsonb(waffle_flag))
    WHERE key IN ('percent', 'testing', 'superusers', 'staff', 'authenticated', 'languages', 'rollout')
        AND value NOT IN ('false', '', '0', '0.0')
    ORDER BY key)
FROM waffle_flag WHERE name = {{flag}} AND everyone IS NULL
{{end}}

{{define "doubled subjects"}}
SELECT ARRAY(SELECT user_id::bigint FROM openedx_authz_usersubject WHERE user_id IS NOT NULL GROUP BY user_id HAVING count(*) > 1 ORDER BY 1 LIMIT 20)
{{end}}
