#!/bin/sh
# Stands in for Open edX's management commands. Only those that matter to cdcwatch do anything.
set -eu
sql() { mysql --host=mysql --user=root --password="$ROOT_PASSWORD" --database=openedx "$@"; }
case "$*" in
    'lms migrate')
        [ -n "$(sql --execute='SHOW TABLES')" ] || sql </schema.sql
        ;;
    'lms waffle_flag '*' --everyone --create')
        sql --execute="INSERT INTO waffle_flag (name, everyone, superusers) VALUES ('$3', true, true) ON DUPLICATE KEY UPDATE everyone = true"
        ;;
esac
