-- Lets `switch` and `run --on-failure=revert-flag` append override rows. Use it like grants.sql.
DO $grants$
DECLARE
    grantee text := coalesce(nullif(current_setting('cdcwatch.grantee', true), ''), 'cdcwatch');
    on_table text;
BEGIN
    FOREACH on_table IN ARRAY ARRAY['waffle_utils_waffleflagcourseoverridemodel', 'waffle_utils_waffleflagorgoverridemodel']
    LOOP
        EXECUTE format('GRANT INSERT ON %I TO %I', on_table, grantee);
        EXECUTE format('GRANT USAGE, SELECT ON SEQUENCE %s TO %I', pg_get_serial_sequence(on_table, 'id'), grantee);
    END LOOP;
END
$grants$;
