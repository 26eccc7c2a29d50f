package survey

import (
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// To read a million roles with their users takes ten times as long as to count them. So runs, plans, verify and status
// pass over a team whose counts show that the rules would find nothing. A property test holds this file to that.

// isInOrder reports a key with no drift and no access gap under some flags. An org-wide key is always read, for its courses' sake.
func (c *comparison) isInOrder(key *Key, flags *transition.Flags) bool {
	target := scope.OfKey(key.Name)
	flag := flags.Of(target)
	hasWideRoles := c.hasWideRoles(target)
	switch {
	case target.Type == scope.Org, c.paired[key.Name], hasWideRoles && flag.IsOn() != flag.OfOrg().IsOn():
		return false
	case !flag.IsOn():
		return key.Authz.All == 0
	case target.Unsupported():
		return key.Legacy.All == 0 && !hasWideRoles
	default:
		return key.Legacy.Counting == 0 && !key.isOdd
	}
}

// isTouched reports a key for which it matters that runs empty a system, and leave the flags as given.
// IsPartial means that the global flag is on for some requests only.
func (c *comparison) isTouched(key *Key, source roles.System, after *transition.Flags, isPartial bool) bool {
	target := scope.OfKey(key.Name)
	hasWideRoles := c.hasWideRoles(target)
	switch {
	case isPartial && (hasWideRoles || c.Flags.Of(target).FollowsGlobal() != after.Of(target).FollowsGlobal()):
		return true
	case hasWideRoles && (key.hasLimitedStaff || target.Unsupported()): // an org-wide role that moves does not count here as it does elsewhere
		return true
	default:
		return key.In(source).All > 0 || !c.isInOrder(key, c.Flags) || !c.isInOrder(key, after)
	}
}

// markMisnamedRules marks the keys with a rule that bears an old name.
func (c *comparison) markMisnamedRules(read Read) error {
	hasRulesInUse := func(key Key) bool { return key.Authz.All > 0 && c.Flags.Of(scope.OfKey(key.Name)).IsOn() }
	if c.onlyPage != nil || !slices.ContainsFunc(c.Keys, hasRulesInUse) {
		return nil
	}
	return read(c.forEachOrg(func(org string) store.Query {
		return store.ReadMisnamed(org, func(g roles.Grant) { c.markOdd(g.Key()) })
	})...)
}
