package web

import (
	"strings"
	"time"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/status"
	"cdcwatch/internal/store"
)

// How much of each list fits a screen. With ?all, the lists of scopes stop at roles.ListLimit.
const listedOrgs, listedLockOuts, listedForcedOff = 20, 10, 5

// view is what the page shows.
type view struct {
	Status
	// All and Search come from the address.
	All    bool
	Search string
	Now    time.Time
}

// Headlines says what status says, and then what this replica knows besides.
func (v view) Headlines() []status.Statement {
	switch v.Unread {
	case Loading:
		return []status.Statement{status.Loading}
	case Slow:
		return []status.Statement{{Severity: store.Warning, Text: "The database is slow, and its first reading is still under way."}}
	case Unreachable:
		return []status.Statement{{Severity: store.Problem, Text: "The database cannot be read, so nobody can tell who is locked out. The daemon's log says why."}}
	}
	lines := v.Database.Rollout.Headlines()
	if v.IsOld() && lines[0].Severity == store.OK {
		lines[0] = status.Statement{Severity: store.Warning, Text: "Nobody was locked out at the last reading."}
	}
	switch {
	case v.Replica.Blocked != "":
		lines = append(lines, status.Statement{Severity: store.Problem, Text: "This replica cannot work."})
	case !v.Database.Led:
		lines = append(lines, status.Statement{Severity: store.Warning, Text: "No daemon leads, so a saved override moves no roles."})
	}
	if lines[0].Severity == store.OK && (v.Replica.Blocked != "" || !v.Database.Led) {
		lines[0].Severity = store.Warning // it may not stay so
	}
	return lines
}

// The methods below need the database to have been read.

// Age is that of the figures, in whole seconds.
func (v view) Age() int64 { return int64(v.Now.Sub(v.Database.ReadAt).Seconds()) }

// IsOld reports figures that may no longer hold.
func (v view) IsOld() bool { return v.Now.Sub(v.Database.ReadAt) >= oldAfter }

// GlobalFlag takes back a yes that the page cannot vouch for.
func (v view) GlobalFlag() status.GlobalFlagAdvice {
	advice := v.Database.Rollout.GlobalFlagAdvice()
	switch {
	case advice.Answer.Severity != store.OK || v.Database.GlobalFlag && !v.Database.Rollout.GoingBack:
	case v.Replica.Blocked != "":
		advice.Answer = status.Statement{Severity: store.Warning, Text: "Not while this replica cannot work."}
	case v.IsOld():
		advice.Answer = status.Statement{Severity: store.Warning, Text: "It was at the last reading."}
	}
	return advice
}

// OptIn is the leader's, since a standby's own moves nothing.
func (v view) OptIn() bool {
	if v.Database != nil && v.Database.Led && v.Database.Leader != nil {
		return v.Database.Leader.OptIn
	}
	return v.Replica.OptIn
}

func (v view) matches(key string) bool {
	return strings.Contains(strings.ToLower(key), strings.ToLower(v.Search))
}

// shortList is the start of a list, and the length of the rest.
type shortList[T any] struct {
	Items    []T
	Unlisted int64
}

func shorten[T any](v view, all []T, most int) shortList[T] {
	if v.All {
		most = roles.ListLimit
	}
	most = min(most, len(all))
	return shortList[T]{all[:most], int64(len(all) - most)}
}

// LockOuts has the largest first.
func (v view) LockOuts() shortList[roles.LockOut] {
	return shorten(v, v.Database.Rollout.LockOuts, listedLockOuts)
}

// ForcedOff has the newest first.
func (v view) ForcedOff() shortList[scope.Scope] {
	list := shorten(v, v.Database.Rollout.ForcedOff, listedForcedOff)
	list.Unlisted = v.Database.Rollout.ForcedOffCount - int64(len(list.Items))
	return list
}

// Scopes is the overridden ones that the search finds.
func (v view) Scopes() status.Overridden {
	if v.All {
		return v.Database.Rollout.Overridden(roles.ListLimit, v.matches)
	}
	return v.Database.Rollout.Overridden(listedScopes, v.matches)
}

type orgList struct {
	Items    []status.OrgCounts
	Unlisted struct{ Orgs, Troubled, Done, Begun, Waiting int64 }
}

// Orgs is those that the search finds: the ones in trouble, and then the largest.
func (v view) Orgs() (list orgList) {
	for _, org := range status.TroubleFirst(v.Database.Rollout.Orgs) {
		if !v.matches(org.Org) {
			continue
		}
		if v.All || len(list.Items) < listedOrgs || strings.EqualFold(org.Org, v.Search) {
			list.Items = append(list.Items, org)
			continue
		}
		list.Unlisted.Orgs++
		switch {
		case org.LockedOut+org.Drifted+org.GapCount > 0:
			list.Unlisted.Troubled++
		case org.AuthzRoles == 0:
			list.Unlisted.Waiting++
		case org.LegacyRoles == 0:
			list.Unlisted.Done++
		default:
			list.Unlisted.Begun++
		}
	}
	return list
}
