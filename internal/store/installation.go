package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"
)

// Installation is what setup chose for one slot name, and which daemon led last.
type Installation struct {
	Slot   SlotName
	Source Source
	// SystemID and Timeline say where the slot last existed.
	SystemID, Timeline string
	Leader             Leader
}

// Leader is a daemon that leads or has led.
type Leader struct {
	Since   *time.Time `json:"since"`
	Version string     `json:"version"`
	OptIn   bool       `json:"automatic_migration"`
	Source  Source     `json:"source"`
}

// ReadIsInstalled reads whether cdcwatch's tables exist.
func ReadIsInstalled(into *bool) Query { return Named("is installed").Scan(into) }

// ReadSchemaVersion reads the number of the latest migration that was applied.
func ReadSchemaVersion(into *int) Query { return Named("schema version").Scan(into) }

// ReadInstallations lists what setup has made.
func ReadInstallations(into *[]Installation) Query {
	return each(Named("installations"), func(i *Installation) []any {
		return []any{&i.Slot, &i.Source, &i.SystemID, &i.Timeline, &i.Leader.Since, &i.Leader.Version, &i.Leader.OptIn, &i.Leader.Source}
	}, AppendTo(into))
}

// ReadInstallation reads what setup made for one slot name; into.Slot stays empty if it made nothing.
func ReadInstallation(slot SlotName, into *Installation) Query {
	var all []Installation
	q := ReadInstallations(&all)
	return q.Each(q.Dest, func() error {
		err := q.Row()
		if last := all[len(all)-1]; last.Slot == slot {
			*into = last
		}
		return err
	})
}

// RecordLeader notes that this daemon leads.
func RecordLeader(slot SlotName, l Leader) Query {
	return Named("record leader", slot, l.Version, l.OptIn, l.Source)
}

// These refuse what only a stream can do.
var (
	ErrNoStream    = errors.New("MySQL and MariaDB have no stream, slot or LSN")
	ErrOnlyPolling = fmt.Errorf("%w: use --source poll, which is the default there", ErrNoStream)
)

// ChooseSource returns the source that was asked for, or else the one that setup last chose, or else the engine's default.
func ChooseSource(ctx context.Context, db Store, slot SlotName, asked Source) (Source, error) {
	if db.Stream() == nil {
		if asked == Streamed {
			return "", ErrOnlyPolling
		}
		return Polled, nil
	}
	if asked != "" {
		return asked, nil
	}
	var installed Installation
	err := Do(ctx, db, Short, ReadInstallation(slot, &installed))
	if kind := Classify(err).Kind; kind == Tables || kind == Privilege {
		err = nil // not set up, or not for this role: the checks say so
	}
	return cmp.Or(installed.Source, Streamed), err
}
