package main

import (
	"context"
	"errors"
	"net"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"cdcwatch/internal/sandbox"
	"cdcwatch/internal/sandbox/demo"
	"cdcwatch/internal/store"
)

func (a *app) demoCommand() *cobra.Command {
	var keep bool
	engine := string(sandbox.Postgres)
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Show the whole job on a throwaway database",
		Long: `Start a throwaway database server with a small sample site, run the real daemon on it,
save a few overrides, and roll out the rest. It never touches --database-url. It uses
an installed server. If there is none, it downloads PostgreSQL, or says what to install.`,
		Example: examples("demo", "demo --engine mysql --keep"),
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) (err error) {
			forgetClientSettings()
			site, err := sandbox.Open(a.stop, sandbox.Engine(engine), os.Stderr)
			if err != nil {
				return err
			}
			defer func() { err = errors.Join(err, site.Close()) }()
			a.databaseURL = site.URL()
			a.databaseURLFile = ""
			a.siteSchema = store.DefaultSchema
			a.slot = store.DefaultSlot
			a.recheckDelay = 0 // nobody else uses this site
			options := defaultRunOptions()
			options.OptIn = true
			options.listen = "127.0.0.1:0"
			options.logLevel = "error"
			options.ShutdownTimeout = time.Second
			return a.connect(needsSite, func(c connection) error {
				return demo.Demo{
					Engine: sandbox.Engine(engine), Site: site, DB: c.db, Out: a.out, Keep: keep,
					Rollout: func() error {
						a.diag = a.out // the story is one text
						return a.planAndPerform(c, change{yes: true})
					},
					Daemon: func(ctx context.Context, listening func(net.Addr)) error { return a.runDaemon(ctx, options, listening) },
				}.Play(a.stop)
			})
		},
	}
	choiceFlag(cmd, &engine, "engine", "the kind of server", string(sandbox.Postgres), string(sandbox.MySQL), string(sandbox.MariaDB))
	switchFlag(cmd, &keep, "keep", "stay up afterwards, until Ctrl-C")
	return cmd
}

// forgetClientSettings keeps variables such as PGHOSTADDR from sending the demo to another server than its own.
func forgetClientSettings() {
	for _, setting := range os.Environ() {
		if name, _, _ := strings.Cut(setting, "="); strings.HasPrefix(name, "PG") || strings.HasPrefix(name, "MYSQL_") {
			_ = os.Unsetenv(name) // the name is a valid one
		}
	}
}
