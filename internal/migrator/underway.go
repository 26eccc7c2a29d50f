package migrator

import "cdcwatch/internal/store"

// Underway is the running runs, by who performs them.
type Underway struct {
	All []Record
	// Live is those of a cdcwatch that is alive, Orphans those of one that is gone, and Foreign those of Django's handler.
	Live, Orphans, Foreign []Record
}

// Read fills the lists.
func (u *Underway) Read() store.Query {
	return store.ReadRunning(func(run store.Run) {
		record := recordOf(run)
		u.All = append(u.All, record)
		switch {
		case run.Performed:
			u.Live = append(u.Live, record)
		case record.Metadata.Cdcwatch != nil:
			u.Orphans = append(u.Orphans, record)
		default:
			u.Foreign = append(u.Foreign, record)
		}
	})
}

// CloseOrphan fails a run whose cdcwatch is gone.
func CloseOrphan(id int64, closed *bool) store.Query {
	return store.CloseRun(id, "The cdcwatch process or connection that performed this run ended before the run did. Nothing moved.", closed)
}

// Abandon fails a running run, whoever wrote it, unless a live cdcwatch is performing it.
func Abandon(id int64, closed *bool) store.Query {
	return store.CloseRun(id, "An operator abandoned this run.", closed)
}
