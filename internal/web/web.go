// Package web serves the daemon's probes, metrics and status page. Nothing here
// needs a login, so nothing here shows a username or the text of an error.
package web

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"

	"go.uber.org/zap"

	"cdcwatch/internal/daemon"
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
	Speller printable.Speller
	Health  func() daemon.Health
	Metrics http.Handler
	Log     *zap.Logger

	mu      sync.Mutex
	db      store.Store
	cached  *Database
	expires time.Time
}

// Status is the body of /api/v1/status.
type Status struct {
	Version string        `json:"version"`
	Replica daemon.Health `json:"replica"`
	// Database is null while it cannot be read.
	Database *Database `json:"database"`
}

// Database is the part of Status that all replicas share.
type Database struct {
	ReadAt time.Time `json:"read_at"`
	status.Site
	status.Overridden
}

// Use gives the server its database. Until then, the status has none.
func (s *Server) Use(db store.Store) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.db = db
}

// Handler returns the routes. Reads of the database end when ctx does.
func (s *Server) Handler(ctx context.Context) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", s.Metrics)
	mux.HandleFunc("GET /healthz", s.probe(func(h daemon.Health) bool { return h.Alive }))
	mux.HandleFunc("GET /readyz", s.probe(func(h daemon.Health) bool { return h.Ready }))
	mux.HandleFunc("GET /api/v1/status", s.report(ctx, "application/json", s.Speller.JSON, func(body *bytes.Buffer, st Status, _ *http.Request) error {
		return json.NewEncoder(body).Encode(st)
	}))
	mux.HandleFunc("GET /{$}", s.report(ctx, "text/html; charset=utf-8", s.Speller.HTML, renderPage))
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
			fmt.Fprintln(w, s.Speller.Text(health.Cause()))
		}
	}
}

func (s *Server) report(ctx context.Context, contentType string, respell func(string) string, render func(*bytes.Buffer, Status, *http.Request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		st := Status{Version: s.Version, Database: s.database(ctx), Replica: s.Health()}
		var body bytes.Buffer
		if err := render(&body, st, r); err != nil {
			s.Log.Error("cannot render the status", zap.Error(err))
			http.Error(w, "cannot render the status", http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", contentType)
		w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		if st.Database == nil {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		_, _ = io.WriteString(w, respell(body.String())) // the client has gone
	}
}

// database keeps a reading for ten times as long as it took, so that no number
// of viewers costs the site more than a tenth of one connection.
func (s *Server) database(ctx context.Context) *Database {
	s.mu.Lock()
	defer s.mu.Unlock()
	began := time.Now()
	if s.db == nil || began.Before(s.expires) {
		return s.cached
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	site, err := status.OfSite(ctx, s.db, s.Slot, listedRuns)
	s.cached = &Database{ReadAt: began.UTC(), Site: site.WithoutNames(), Overridden: site.Rollout.Overridden(listedScopes)}
	s.expires = time.Now().Add(max(time.Second, 10*time.Since(began)))
	if err != nil {
		s.Log.Warn("cannot read the status", zap.Error(err))
		s.cached = nil
		s.expires = time.Now().Add(5 * time.Second)
	}
	return s.cached
}
