version: "2"
run:
  build-tags: [clients, interop, systemd, upgrade]
formatters:
  enable: [gofmt]
linters:
  enable: [bodyclose, depguard, errorlint, forbidigo, gocritic, misspell, nilerr, noctx, nolintlint, revive, unconvert, unparam]
  exclusions:
    presets: [std-error-handling]
    rules: [{path: internal/store/, linters: [forbidigo]}]
  settings:
    errcheck:
      exclude-functions: [os.RemoveAll]
    depguard:
      # Imports point one way: each rule lists all that its packages may use.
      rules:
        rules-are-pure:
          list-mode: strict
          files: ["**/internal/{scope,transition,roles,plan}/*.go"]
          allow: [cmp, fmt, iter, maps, net/url, regexp, slices, strings, testing, time, unicode, math/rand/v2, flag, github.com/google/go-cmp,
            hash/fnv, hash/maphash, strconv, sync, cdcwatch/internal/command, cdcwatch/internal/printable, cdcwatch/internal/roles, cdcwatch/internal/scope, cdcwatch/internal/spool, cdcwatch/internal/transition]
        decode:
          list-mode: strict
          files: ["**/internal/decode/*.go"]
          allow: [encoding/binary, errors, fmt, slices, strconv, strings, testing, time, github.com/jackc/pglogrepl,
            cdcwatch/internal/scope, cdcwatch/internal/transition]
        leaves:
          list-mode: lax
          files: ["**/internal/{command,pause,printable,replication}/*.go", "**/db/*.go"]
          deny: [{pkg: cdcwatch/, desc: a leaf imports nothing of the project}]
        no-engine-above-the-store:
          list-mode: lax
          files: ["**/cmd/**/*.go", "**/internal/**/*.go", "!**/internal/store/*/*.go", "!**/internal/{replication,decode,sandbox}/*.go"]
          deny:
            - {pkg: github.com/jackc, desc: only an engine's folder uses its driver}
            - {pkg: github.com/go-sql-driver, desc: only an engine's folder uses its driver}
            - {pkg: database/sql, desc: only an engine's folder runs SQL}
            - {pkg: cdcwatch/db, desc: only an engine's folder holds SQL}
            - {pkg: cdcwatch/internal/store/mysql, desc: use the store interface}
            - {pkg: cdcwatch/internal/store/postgres, desc: use the store interface}
            - {pkg: cdcwatch/internal/replication, desc: use store.Stream}
            - {pkg: cdcwatch/internal/decode, desc: use store.Stream}
        store:
          list-mode: lax
          files: ["**/internal/store/**/*.go", "**/internal/store/*.go"]
          allow: [cdcwatch/db, cdcwatch/internal/command, cdcwatch/internal/pause, cdcwatch/internal/store, cdcwatch/internal/replication, cdcwatch/internal/decode,
            cdcwatch/internal/roles, cdcwatch/internal/scope, cdcwatch/internal/transition]
          deny: [{pkg: cdcwatch/, desc: the store knows nothing of what uses it}]
        below-the-daemon:
          list-mode: lax
          files: ["**/internal/{survey,migrator,settle,restore,doctor,rollout,status,roster}/*.go", "!$test"]
          deny:
            - {pkg: cdcwatch/internal/store/engines, desc: only cmd picks the engine}
            - {pkg: cdcwatch/internal/daemon, desc: commands use this without a daemon}
            - {pkg: cdcwatch/internal/metrics, desc: only the daemon counts}
            - {pkg: cdcwatch/internal/terminal, desc: only cmd prints}
            - {pkg: cdcwatch/internal/report, desc: only cmd prints}
            - {pkg: cdcwatch/internal/web, desc: only cmd serves}
            - {pkg: go.uber.org/zap, desc: only the daemon logs}
        runs-know-no-plan:
          list-mode: lax
          files: ["**/internal/{survey,migrator,settle,restore,doctor}/*.go", "!$test"]
          deny:
            - {pkg: cdcwatch/internal/plan, desc: only rollout and what reports on it plan}
            - {pkg: cdcwatch/internal/rollout, desc: a command flows from rollout down}
        product:
          list-mode: lax
          files: ["**/internal/**/*.go", "**/cmd/**/*.go"]
          deny: [{pkg: cdcwatch/test, desc: the product does not use the harness}]
    forbidigo:
      # The store takes queries by name, so SQL text has no way in. Only the store may coin a name.
      analyze-types: true
      forbid: [{pattern: '^store\.(Named|LoadLibrary)$', msg: add a query to the store and its SQL to each engine}]
