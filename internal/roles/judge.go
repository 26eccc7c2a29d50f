package roles

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// The widths of casbin_rule_key and of the legacy table's org.
const maxLine, maxOrg = 255, 64

// Entry is one role, under its name in the system that it was found in.
type Entry struct {
	Subject string `json:"subject"`
	Role    string `json:"role"`
	Scope   string `json:"scope"`
	Details string `json:"details,omitempty"`
	// FoundIn is set for a role that is stale or revoked.
	FoundIn System `json:"found_in,omitempty"`
}

// Move is the verdict on one row of the source. Of Row and Rule, one is that
// row, and the other what it becomes.
type Move struct {
	Entry
	Row      Row
	Rule     Rule
	Obstacle *Obstacle
	// IsInDestination means that the destination has the role already.
	IsInDestination bool
	// Repeat means that an earlier row is the same role: a rule may be stored twice.
	Repeat bool
}

// Arrives reports whether the move adds a row to the destination.
func (m Move) Arrives() bool { return m.Obstacle == nil && !m.IsInDestination && !m.Repeat }

// Drifted reports whether the role is in the wrong system, given that the flag points the way that it was judged.
func (m Move) Drifted() bool { return !m.Repeat && (m.Obstacle == nil || m.Obstacle.Drift) }

// Judge gives a verdict on each of the team's rows in the system that d empties.
func (t Team) Judge(d transition.Direction, spared bool) []Move {
	if d == transition.Forward {
		return t.forward(spared)
	}
	return t.rollback(spared)
}

// After returns the team as a run with these verdicts leaves it.
func (t Team) After(d transition.Direction, verdicts []Move) Team {
	left := Team{Key: t.Key, Rows: slices.Clip(t.Rows)}
	if d == transition.Forward {
		left = Team{Key: t.Key, Rules: slices.Clip(t.Rules)}
	}
	for _, m := range verdicts {
		inSource, inDestination := m.Obstacle != nil, m.Arrives()
		hasRow, hasRule := inDestination, inSource
		if d == transition.Forward {
			hasRow, hasRule = inSource, inDestination
		}
		if hasRow {
			left.Rows = append(left.Rows, m.Row)
		}
		if hasRule {
			left.Rules = append(left.Rules, m.Rule)
		}
	}
	return left
}

var plainOrg = regexp.MustCompile(`^[A-Za-z0-9._-]+$`)

// obstacle is what can be told of a legacy row without knowing its user.
func (r Row) obstacle(spared bool) *Obstacle {
	course := scope.OfCourse(r.CourseID)
	switch orgWide := r.CourseID == ""; {
	case Equivalent(Legacy, r.Role) == "":
		return UnknownRole
	case spared:
		return Spared
	case orgWide && scope.OfOrg(r.Org).Validate() != nil, !orgWide && course.Validate() != nil:
		return BadKey
	case orgWide && !plainOrg.MatchString(r.Org):
		return BadOrg
	case !orgWide && r.Org != course.Org():
		return WrongOrg
	default:
		return nil
	}
}

// obstacle is what can be told of a rule without knowing its user.
func (g Grant) obstacle(spared bool) *Obstacle {
	switch s := scope.OfKey(g.Key()); {
	case spared:
		return Spared
	case s.Validate() != nil:
		return BadScope
	case Equivalent(Authz, g.Role()) == "":
		return NoEquivalent
	case utf8.RuneCountInString(s.Org()) > maxOrg:
		return LongOrg
	default:
		return nil
	}
}

// obstacle is what keeps all of a user's legacy roles from moving.
func (u User) obstacle() *Obstacle {
	switch {
	case u.ID == 0:
		return NoUser
	case breaksCasbin(u.Name):
		return BadUsername
	default:
		return nil
	}
}

// Casbin reads a rule back as a comma-separated line with nesting brackets, and strips each value as Python does.
func breaksCasbin(username string) bool {
	last, _ := utf8.DecodeLastRuneInString(username)
	return strings.ContainsAny(username, "[](),") || unicode.IsSpace(last) || unicode.IsControl(last)
}

func (t Team) forward(spared bool) []Move {
	holders := map[Grant]User{}
	for _, rule := range t.ownedRules() {
		holders[rule.Grant] = rule.Holder()
	}
	moves := make([]Move, len(t.Rows))
	for i, row := range t.Rows {
		grant := row.Grant()
		m := Move{Entry: Entry{Subject: row.User.Name, Role: row.Role, Scope: t.Key}, Row: row, Rule: Rule{Grant: grant, Owner: row.User}}
		m.Obstacle = cmp.Or(row.obstacle(spared), row.User.obstacle())
		holder, held := holders[grant]
		m.IsInDestination = held
		switch {
		case row.IsStale && !spared:
			m.Obstacle = Stale
		case m.Obstacle != nil:
		case utf8.RuneCountInString(grant.Line()) > maxLine:
			m.Obstacle = LongKey
		case m.IsInDestination && holder.ID != row.User.ID:
			m.Obstacle = NameTaken
		}
		moves[i] = m
	}
	return moves
}

func (t Team) rollback(spared bool) []Move {
	held := map[Row]bool{}
	for _, row := range t.Rows {
		held[row.Values()] = true
	}
	org := t.Scope().Org()
	courseID := t.Key
	if t.Scope().Type == scope.Org {
		courseID = ""
	}
	type role struct {
		user int64
		Entry
	}
	seen := map[role]bool{}
	moves := make([]Move, len(t.Rules))
	for i, rule := range t.ownedRules() {
		holder := rule.Holder()
		m := Move{
			Entry: Entry{Subject: cmp.Or(holder.Name, after(rule.V0, UserPrefix), rule.V0), Role: cmp.Or(rule.Role(), rule.V1), Scope: t.Key},
			Row:   Row{User: holder, Org: org, CourseID: courseID, Role: Equivalent(Authz, rule.Role())},
			Rule:  rule, Obstacle: rule.obstacle(spared),
		}
		if holder.ID == 0 && m.Drifted() {
			m.Obstacle = NoUser
		}
		if rule.IsStale && !spared {
			m.Obstacle = Stale
		}
		m.IsInDestination = held[m.Row.Values()]
		m.Repeat = seen[role{holder.ID, m.Entry}]
		seen[role{holder.ID, m.Entry}] = true
		moves[i] = m
	}
	return moves
}

// Values returns only what the legacy table's unique key holds.
func (r Row) Values() Row {
	return Row{User: User{ID: r.User.ID}, Org: r.Org, CourseID: r.CourseID, Role: r.Role}
}

// StoredRole is a legacy row or a rule.
type StoredRole struct {
	In   System
	Row  Row  // if In is Legacy
	Rule Rule // otherwise
}

// Stored wraps the row.
func (r Row) Stored() StoredRole { return StoredRole{In: Legacy, Row: r} }

// Stored returns the rule as a role under its key.
func (r Rule) Stored() StoredRole { return StoredRole{In: Authz, Rule: r} }

// Key returns the key that the role is under, or "" if it is no course role.
func (h StoredRole) Key() string {
	if h.In == Legacy {
		return h.Row.Key()
	}
	return h.Rule.Key()
}

// Ref identifies the row or the rule.
func (h StoredRole) Ref() Ref {
	if h.In == Legacy {
		return h.Row.Ref()
	}
	return h.Rule.Ref()
}

// Counts reports whether the role takes part in the rollout: it grants access, and both systems know it.
func (h StoredRole) Counts() bool {
	obstacle := h.Row.obstacle(false)
	if h.In == Authz {
		obstacle = h.Rule.obstacle(false)
	}
	return Move{Obstacle: obstacle}.Drifted()
}

// HasEquivalent reports whether the other system has a name for the role.
func (h StoredRole) HasEquivalent() bool { return Equivalent(Authz, h.AuthzRole()) != "" }

// IsLimitedStaff reports the one role that can take away what another gives.
func (h StoredRole) IsLimitedStaff() bool { return h.AuthzRole() == limitedStaff }

// AuthzRole returns openedx-authz's name for the role.
func (h StoredRole) AuthzRole() string {
	if h.In == Legacy {
		return Equivalent(Legacy, h.Row.Role)
	}
	return h.Rule.Role()
}
