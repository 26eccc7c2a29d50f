// Package web serves the daemon's probes, metrics and status page. Nothing here
// needs a login, so nothing here shows a username or the text of an error.
package web

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"cdcwatch/internal/daemon"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/status"
	"cdcwatch/internal/store"
)

const (
	listedRuns   = 50
	listedScopes = 100
)

// Server answers for one replica.
type Server struct {
	Version string
	Slot    store.SlotName
	Health  func() daemon.Health
	Metrics http.Handler
	Log     *zap.Logger

	readings atomic.Pointer[readings]
}

// Status is the body of /api/v1/status.
type Status struct {
	Version string        `json:"version"`
	Replica daemon.Health `json:"replica"`
	// Database is null while it cannot be read, and Unread then says why.
	Database *Database `json:"database"`
	Unread   Unread    `json:"unread,omitempty"`
}

// Database is the part of Status that all replicas share.
type Database struct {
	ReadAt time.Time `json:"read_at"`
	status.Site
	status.Overridden
}

// Use gives the server its database. Until then, the status has none.
func (s *Server) Use(db store.Store) {
	s.readings.Store(&readings{
		log:         s.Log,
		findBlocker: func(ctx context.Context) (plan.Task, error) { return status.FindBlocker(ctx, db) },
		read:        func(ctx context.Context) (status.Site, error) { return status.OfSite(ctx, db, s.Slot, listedRuns) },
	})
}

// Handler returns the routes. Reads of the database end when ctx does.
func (s *Server) Handler(ctx context.Context) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", s.Metrics)
	mux.HandleFunc("GET /healthz", s.probe(func(h daemon.Health) bool { return h.Alive }))
	mux.HandleFunc("GET /readyz", s.probe(func(h daemon.Health) bool { return h.Ready }))
	mux.HandleFunc("GET /api/v1/status", s.report(ctx, "application/json", func(body *bytes.Buffer, st Status, _ *http.Request) error {
		return json.NewEncoder(printable.Writer(body)).Encode(st) // no character may act on the terminal of someone who uses curl
	}))
	mux.HandleFunc("GET /page.js", func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, pageFiles, "page.js") })
	mux.HandleFunc("GET /{$}", s.report(ctx, "text/html; charset=utf-8", renderPage))
	return mux
}

func (s *Server) probe(passes func(daemon.Health) bool) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		health := s.Health()
		if !passes(health) {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		fmt.Fprintln(w, health.State)
		if !passes(health) && health.Blocked != "" {
			fmt.Fprintln(w, health.Cause())
		}
	}
}

func (s *Server) report(ctx context.Context, contentType string, render func(*bytes.Buffer, Status, *http.Request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		st := Status{Version: s.Version, Unread: Unreachable}
		if readings := s.readings.Load(); readings != nil {
			st.Database, st.Unread = readings.latest(ctx)
		}
		st.Replica = s.Health()
		var body bytes.Buffer
		if err := render(&body, st, r); err != nil {
			s.Log.Error("cannot render the status", zap.Error(err))
			http.Error(w, "cannot render the status", http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", contentType)
		w.Header().Set("Content-Security-Policy", "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		if st.Database == nil {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		_, _ = body.WriteTo(w) // the client has gone
	}
}
