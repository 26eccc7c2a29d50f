package postgres

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"

	"cdcwatch/internal/replication"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
)

const publicationName = "cdcwatch"

// stream is the slot and the publication. Follow has one caller at a time.
type stream struct {
	db              *DB
	applicationName string
	ledger          atomic.Pointer[replication.Ledger]
	// What earlier calls of Follow have learnt.
	silences    int
	lastFailure string
	dropped     string // why this process dropped the slot
	lastServer  string
}

func (s *stream) Received() store.LSN {
	if ledger := s.ledger.Load(); ledger != nil {
		return store.LSN(ledger.Received())
	}
	return 0
}

func (*stream) ReadPosition(into *store.Position) store.Query {
	return store.Named("flushed position").Scan(&into.SystemID, &into.LSN)
}

func (*stream) ReadEnd(into *store.Position) store.Query {
	return store.Named("end position").Scan(&into.SystemID, &into.LSN)
}

func (*stream) ReadVisible(xid uint32, into *bool) store.Query {
	return store.Named("is visible", int64(xid)).Scan(into)
}

func (s *stream) ReadSlot(into *store.Slot) store.Query {
	return store.Named("slot", s.db.config.Slot).Scan(&into.Exists, &into.Foreign, &into.Lost, &into.Reader, &into.Confirmed, &into.LagBytes, &into.RetainedWAL)
}

func (s *stream) DropSlot(ctx context.Context) error {
	if err := s.db.read(ctx, store.Named("drop slot", s.db.config.Slot)); err != nil {
		return fmt.Errorf("drop slot %q: %w", s.db.config.Slot, err)
	}
	return nil
}

func (*stream) ReadLastLSN(systemID string, into *string) store.Query {
	return store.Named("last lsn", systemID).Scan(into)
}

func (*stream) ReadEntriesBetween(systemID string, from, to store.LSN, into *[]store.Entry) store.Query {
	return store.Entries(store.Named("entries between", systemID, from.String(), to.String()), into)
}

func (*stream) ReadOtherClusters(systemID string, lsn store.LSN, into *[]store.Cluster) store.Query {
	var c store.Cluster
	return store.Named("other clusters", systemID, lsn.String()).Each([]any{&c.SystemID, &c.Entries, &c.HasLSN}, func() error {
		*into = append(*into, c)
		return nil
	})
}

func errForeign(slot store.SlotName) error {
	return fmt.Errorf("slot %q belongs to another database or consumer: choose another name with --slot", slot)
}

// createSlot creates the slot if it is missing; from PostgreSQL 17, as a failover slot.
func createSlot(slot store.SlotName) string {
	return fmt.Sprintf(`DO $slot$ BEGIN
    IF EXISTS (SELECT FROM pg_replication_slots WHERE slot_name = '%[1]s') THEN
        RETURN;
    ELSIF current_setting('server_version_num')::integer >= 170000 THEN
        PERFORM pg_create_logical_replication_slot('%[1]s', 'pgoutput', failover => true);
    ELSE
        PERFORM pg_create_logical_replication_slot('%[1]s', 'pgoutput');
    END IF;
END $slot$`, slot)
}

// serverView is what the stream depends on.
type serverView struct {
	server            store.Server
	slot              store.Slot
	publicationExists bool
	// incomplete says why inserts are not published, and harmful why streaming would harm the site.
	incomplete, harmful error
}

func (s *stream) inspect(ctx context.Context) (view serverView, err error) {
	var standbyNames string
	var published []string
	err = s.db.read(ctx, store.ReadServer(&view.server), s.ReadSlot(&view.slot), store.Named("setting", "synchronous_standby_names").Scan(&standbyNames),
		store.Named("publication", publicationName, s.db.config.SiteSchema).Scan(&view.publicationExists, &published))
	for _, level := range scope.Types() {
		if !slices.Contains(published, level.OverrideTable()) {
			view.incomplete = fmt.Errorf("publication %q does not publish every insert into %s", publicationName, level.OverrideTable())
		}
	}
	view.harmful = checkStandbyNames(standbyNames, s.applicationName)
	return view, err
}

var standbyName = regexp.MustCompile(`"(?:[^"]|"")*"|[^\s,()"]+`)

const standbyRemedy = "use --source poll, as Patroni's strict mode requires, or list the real standbys by name and reload PostgreSQL"

// checkStandbyNames fails if this value of synchronous_standby_names would make
// the stream a synchronous standby, and so make the site's commits wait for it.
func checkStandbyNames(setting, applicationName string) error {
	for _, name := range standbyName.FindAllString(setting, -1) {
		if strings.HasPrefix(name, `"`) {
			name = strings.ReplaceAll(name[1:len(name)-1], `""`, `"`)
		}
		if name == "*" || strings.EqualFold(name, applicationName) {
			return &store.Error{Kind: store.Other, Remedy: standbyRemedy,
				Err: fmt.Errorf("synchronous_standby_names is %q, which matches %q, so the site's commits would wait for cdcwatch", setting, applicationName)}
		}
	}
	return nil
}
