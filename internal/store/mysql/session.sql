-- Settings, transactions and locks.
--
-- In all these files, a query may be several statements, which run in turn. A list
-- stands for its elements, and a row followed by ", ..." is repeated for each of them.
-- Only MySQL reads /*!80000 this */, and only MariaDB /*M! this */.

-- name: pin settings
-- The server frees the locks of a client that is silent for wait_timeout. Without index
-- dives, it judges a page's keys by stale statistics, and may scan the table for each page.
SET NAMES utf8mb4, sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION', time_zone = '+00:00', autocommit = 1, completion_type = 0,
    foreign_key_checks = 1, unique_checks = 1, sql_safe_updates = 0, sql_auto_is_null = 0, sql_big_selects = 1, sql_select_limit = 18446744073709551615,
    eq_range_index_dive_limit = 0, innodb_lock_wait_timeout = 1, lock_wait_timeout = 1, wait_timeout = 10, net_write_timeout = 10
    /*!80000 , max_execution_time = 0 */
    /*M! , max_statement_time = 0, in_predicate_conversion_threshold = 0, sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION,NO_AUTO_CREATE_USER' */;
SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED;

-- name: connection
SELECT CONNECTION_ID(), CONCAT_WS(':', @@hostname, @@port, @@server_id), DATABASE();

-- name: server
SELECT CONCAT_WS(':', @@hostname, @@port, @@server_id),
    CAST(@@read_only AS CHAR) IN ('0', 'OFF') AND NOT @@innodb_read_only /*!80000 AND NOT @@transaction_read_only */ /*M! AND NOT @@tx_read_only */;

-- name: begin
START TRANSACTION;

-- name: begin snapshot
SET TRANSACTION ISOLATION LEVEL REPEATABLE READ;
START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY;

-- name: begin uncommitted
SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED;
START TRANSACTION;

-- name: commit
COMMIT;

-- name: rollback
ROLLBACK;
SET foreign_key_checks = 1;

-- name: begin moves
-- InnoDB always checks constraints at once.
-- On MariaDB, opening auth_user makes a dump's DROP TABLE of it wait for the run. It would otherwise
-- lock the tables that refer to auth_user one by one, deadlock with the run, and lose.
SET @moved_at = NOW(6), @before_move = NOW(6) - INTERVAL 1 MICROSECOND /*M! , @no_user = (SELECT id FROM auth_user WHERE FALSE) */;

-- name: interrupt
KILL QUERY $1;

-- name: waits for a table
SELECT COUNT(*) > 0 FROM information_schema.processlist WHERE id = $1 AND state = 'Waiting for table metadata lock';

-- name: lock
SELECT GET_LOCK($1, ($2 + 999) DIV 1000) <=> 1;

-- name: lock until commit
SELECT GET_LOCK($1, 2) <=> 1;

-- name: unlock
DO RELEASE_LOCK($1);

-- name: unlock all
DO RELEASE_ALL_LOCKS();
SET wait_timeout = 10;

-- name: try to lead
SET wait_timeout = ($2 + 999) DIV 1000;
SELECT GET_LOCK($1, 0) <=> 1;

-- name: is locked
SELECT IS_USED_LOCK($1) IS NOT NULL;
