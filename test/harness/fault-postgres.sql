CREATE SCHEMA test;
CREATE TABLE test.fault (key text PRIMARY KEY, kind text);

-- Acts out the fault, if any, whose key the target starts with.
CREATE FUNCTION test.meet(target text, subject text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE found_kind text;
BEGIN
    LOOP
        SELECT max(kind) INTO found_kind FROM test.fault WHERE starts_with(target, key);
        EXIT WHEN found_kind IS NULL;
        IF found_kind = 'raise' THEN RAISE EXCEPTION 'poisoned rule of %', subject; END IF;
        IF found_kind = 'crash' THEN
            PERFORM pg_terminate_backend(pid, 1000) FROM pg_stat_replication;
            PERFORM pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'cdcwatch' AND pid <> pg_backend_pid();
        END IF;
        IF found_kind IN ('disconnect', 'crash') THEN PERFORM pg_terminate_backend(pg_backend_pid()); END IF;
        PERFORM pg_sleep(0.01);
    END LOOP;
END $$;

CREATE FUNCTION test.fault() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN PERFORM test.meet(coalesce(substr(NEW.v2, 11), 'clear-up of ' || substr(OLD.v2, 11)), coalesce(NEW.v0, OLD.v0)); RETURN coalesce(NEW, OLD); END $$;
CREATE FUNCTION test.legacy_fault() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN PERFORM test.meet(coalesce(nullif(NEW.course_id, ''), 'course-v1:' || NEW.org || '+*'), NEW.role); RETURN NEW; END $$;
CREATE FUNCTION test.stall() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN PERFORM test.meet(TG_NAME::text, ''); RETURN coalesce(NEW, OLD); END $$;
CREATE FUNCTION test.dawdle() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN PERFORM pg_sleep(TG_ARGV[0]::float); RETURN coalesce(NEW, OLD); END $$;
