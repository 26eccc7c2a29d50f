package roles

// Obstacle is why a role stays where it is. A nil *Obstacle means that it may move.
type Obstacle struct {
	// Reason is Open edX's word for it in a run record.
	Reason  string `json:"reason"`
	Details string `json:"details"`
	// Drift means that the role counts for access and has an equivalent, so it ought to move. Under a flag that reads
	// the other system, verify then fails, and a rollout that would turn the flag so is refused.
	Drift bool `json:"-"`
}

// The first group stays by right. The second is stuck until someone removes the cause.
var (
	UnknownRole  = &Obstacle{Reason: "unknown_role", Details: "openedx-authz has no equivalent of this role."}
	NoEquivalent = &Obstacle{Reason: "no_legacy_equivalent", Details: "The legacy table has no equivalent of this role."}
	Spared       = &Obstacle{Reason: "skipped_for_flag_override", Details: "The course's own override keeps its roles where they are."}
	BadKey       = &Obstacle{Reason: "no_scope", Details: "The course key is not of the form course-v1:ORG+COURSE+RUN."}
	BadScope     = &Obstacle{Reason: "unexpected_scope_type", Details: "The scope is neither a course nor a whole org."}
	NoUser       = &Obstacle{Reason: "unexpected_error", Details: "No such user exists."}
	WrongOrg     = &Obstacle{Reason: assignmentFailed, Details: "The row's org is not the one in its course key, so it grants nothing. Correct the org or delete the row."}

	BadOrg      = &Obstacle{Reason: assignmentFailed, Details: "openedx-authz takes org-wide roles only for orgs named with ASCII letters, digits and ._-", Drift: true}
	BadUsername = &Obstacle{Reason: assignmentFailed, Details: "A comma, bracket or trailing space in the username would break Casbin's policy. Rename the user.", Drift: true}
	LongKey     = &Obstacle{Reason: assignmentFailed, Details: "Username, role and course key together exceed the 255 characters that openedx-authz stores.", Drift: true}
	LongOrg     = &Obstacle{Reason: assignmentFailed, Details: "The org exceeds the 64 characters that the legacy table stores.", Drift: true}
	NameTaken   = &Obstacle{Reason: assignmentFailed, Details: "The rule that this would become exists, and is that of an earlier user of the name. Switch the scope off and on, or revoke that rule.", Drift: true}
	Lookalike   = &Obstacle{Reason: assignmentFailed, Details: "The legacy table takes a row in another spelling for this role, and that row does not grant it. Correct or delete that row.", Drift: true}
)

// Stale is drift that only a person can settle, and no access gap.
var Stale = &Obstacle{Reason: assignmentFailed, Details: "The role is stale: it seems to have been revoked in the other system, and still gives access.", Drift: true}

const assignmentFailed = "assignment_failed"
