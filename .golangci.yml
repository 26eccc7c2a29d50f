version: "2"
run:
  build-tags: [interop]
formatters:
  enable: [gofmt]
linters:
  enable: [bodyclose, depguard, errorlint, gocritic, misspell, nilerr, noctx, nolintlint, revive, unconvert, unparam]
  exclusions:
    presets: [std-error-handling]
  settings:
    errcheck:
      exclude-functions: [os.RemoveAll]
    depguard:
      # Imports point one way: each rule lists all that its packages may use.
      rules:
        leaves:
          list-mode: lax
          files: ["**/internal/{scope,printable,postgres,localpg}/*.go", "**/db/*.go"]
          deny: [{pkg: cdcwatch/, desc: a leaf imports nothing of the project}]
        transition:
          list-mode: strict
          files: ["**/internal/transition/*.go"]
          allow: [fmt, testing, cdcwatch/internal/scope]
        decode:
          list-mode: strict
          files: ["**/internal/decode/*.go"]
          allow: [encoding/binary, errors, fmt, slices, strconv, strings, testing, time, github.com/jackc/pglogrepl,
            cdcwatch/internal/scope, cdcwatch/internal/transition]
        replication:
          list-mode: lax
          files: ["**/internal/replication/*.go"]
          allow: [cdcwatch/internal/postgres]
          deny: [{pkg: cdcwatch/, desc: replication knows nothing of Open edX}]
        site:
          list-mode: lax
          files: ["**/internal/{site,migrator,drift}/*.go"]
          allow: [cdcwatch/internal/postgres, cdcwatch/internal/scope, cdcwatch/internal/site, cdcwatch/internal/transition]
          deny: [{pkg: cdcwatch/, desc: "what works on the site's tables knows nothing of the stream or the journal"}]
        below-the-daemon:
          list-mode: lax
          files: ["**/internal/{journal,settle,setup,doctor,rollout,status}/*.go"]
          deny:
            - {pkg: cdcwatch/internal/daemon, desc: commands use this without a daemon}
            - {pkg: cdcwatch/internal/metrics, desc: only the daemon counts}
            - {pkg: cdcwatch/internal/terminal, desc: only cmd prints}
            - {pkg: cdcwatch/internal/web, desc: only cmd serves}
            - {pkg: go.uber.org/zap, desc: only the daemon logs}
        product:
          list-mode: lax
          files: ["**/internal/**/*.go", "**/cmd/**/*.go"]
          deny: [{pkg: cdcwatch/test, desc: the product does not use the harness}]
