package survey

import (
	"context"
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// Change is what other flags would do to one team.
type Change struct {
	Scope scope.Scope
	// Opened is the gaps that would take away access which someone has now.
	Opened []roles.Gap
	// Stuck counts the legacy roles that ought to move forward and cannot.
	Stuck int64
	// LimitedStaff is the staff whom limited_staff would no longer keep out of Studio.
	LimitedStaff []roles.Entry
	// Dormant is the roles that only openedx-authz has, under a flag that would turn on.
	Dormant  []roles.Entry
	Outlived roles.Outlived
}

// Forecast is Walk for the whole site, and also visits what would change if the flags were
// those that future returns. It reads only the teams for which something might.
func Forecast(ctx context.Context, db store.Store, future func(Inventory) *transition.Flags, visit func(Finding), visitChange func(Change)) (Summary, error) {
	return walk(ctx, db, scope.Scope{}, visit, func(read Read, c *comparison, examine func(Team)) error {
		flags := future(c.Inventory)
		c.addCoursesOverriddenBy(flags)
		if err := c.noteWhatMovingWouldMeet(read, flags); err != nil {
			return err
		}
		pages, err := c.pages(read, func(key *Key) bool {
			flag := flags.Of(scope.OfKey(key.Name))
			return c.mayHaveGap(key, flag) || flag.IsOn() && mayChangeByMoving(key)
		})
		if err != nil {
			return err
		}
		return c.visitTeams(read, pages, func(team Team) {
			examine(team)
			visitChange(c.changeOf(team, flags.Of(team.Scope())))
		})
	})
}

// addCoursesOverriddenBy adds those with no team. Their org's org-wide roles count there too.
func (c *comparison) addCoursesOverriddenBy(flags *transition.Flags) {
	counter := newCounter(c.Contains)
	counter.keys = c.Keys
	counter.addEmpty(overriddenCourses(flags), c.collations.Course)
	c.Keys = counter.sorted(keyOrderOf(c.collations))
}

// noteWhatMovingWouldMeet finds the few keys that matter, so that a million roles need not be read with their users.
func (c *comparison) noteWhatMovingWouldMeet(read Read, flags *transition.Flags) error {
	willMove := func(key Key) bool { return key.Legacy.Counting > 0 && flags.Of(scope.OfKey(key.Name)).IsOn() }
	if !slices.ContainsFunc(c.Keys, willMove) {
		return nil
	}
	var unusual []int64
	err := read(store.ReadLegacyUsers(func(user roles.User) {
		if !user.IsUsual() {
			unusual = append(unusual, user.ID)
		}
	}))
	if err != nil {
		return err
	}
	queries := []store.Query{store.ReadLimitedAndStaff(func(row roles.Row) { c.note(row.Key(), hasLimitedStaff) })}
	for ids := range slices.Chunk(unusual, PageSize) {
		queries = append(queries, store.ReadKeysOfUsers(ids, func(row roles.Row) { c.note(row.Key(), hasUnusualName) }))
	}
	return read(queries...)
}

// mayChangeByMoving is false only for a key whose legacy roles can all move, and give the same access afterwards.
func mayChangeByMoving(key *Key) bool {
	return key.Legacy.Counting > 0 && (key.has(hasUnusualName|hasLimitedStaff) || key.Authz.All > 0 || !roles.FitsUsualNames(key.Name))
}

func (c *comparison) changeOf(team Team, future transition.Flag) Change {
	standing := c.standing(team.Team, future)
	change := Change{Scope: team.Scope(), Opened: roles.Opened(team.Gaps, team.Team.Gaps(standing)), Outlived: c.outlived(team, standing)}
	if !future.IsOn() {
		return change
	}
	for _, move := range team.Judge(transition.Forward, false) {
		if move.Obstacle != nil && move.Row.Holding().Counts() {
			change.Stuck++
		}
	}
	if team.Flag.IsOn() {
		return change
	}
	change.LimitedStaff = team.LimitedAndStaff()
	for _, move := range team.Judge(transition.Rollback, false) {
		if move.Row.User.ID != 0 && !move.Held && !move.Repeat {
			change.Dormant = append(change.Dormant, move.Entry)
		}
	}
	return change
}
