package store

import (
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
)

func orgOrSite(org string) string {
	if org == "" {
		return "the site"
	}
	return "an org"
}

// CountStoredRoles visits the site's course roles in one system. It gives only their keys and names, since there may be a million.
func CountStoredRoles(in roles.System, visit func(roles.StoredRole)) Query {
	return each(Named("roles of the site in "+string(in)), func(h *roles.StoredRole) []any {
		if in == roles.Legacy {
			return []any{&h.Row.Org, &h.Row.CourseID, &h.Row.Role}
		}
		return []any{&h.Rule.V1, &h.Rule.V2}
	}, func(h roles.StoredRole) {
		h.In = in
		visit(h)
	})
}

// ReadBareRoles visits the course roles of an org in one system, or those of the site if org is empty, without usernames. It may visit other keys too.
func ReadBareRoles(in roles.System, org string, visit func(roles.StoredRole)) Query {
	q := Named("bare roles of "+orgOrSite(org)+" in "+string(in), org)
	if in == roles.Legacy {
		return each(q, rowFields, func(row roles.Row) { visit(row.Stored()) })
	}
	return each(q, ruleFields, func(rule roles.Rule) { visit(rule.Stored()) })
}

// ReadMisnamed visits the scope of each rule whose name is not that of its subject's user, in an org or the site.
func ReadMisnamed(org string, visit func(roles.Grant)) Query {
	return each(Named("misnamed rules of "+orgOrSite(org), org), func(g *roles.Grant) []any { return []any{&g.V2} }, visit)
}

// ReadRows visits the legacy rows under some keys. It may visit other spellings too.
// ForFewCourses means that it must cost little even in a large org.
func ReadRows(keys []string, forFewCourses bool, visit func(roles.Row)) Query {
	return each(Named("rows", keys, orgsOfOrgWide(keys), forFewCourses), func(r *roles.Row) []any {
		return []any{&r.ID, &r.User.ID, &r.User.Name, (*int32)(&r.User.Account), &r.Org, &r.CourseID, &r.Role, &r.SubjectID}
	}, visit)
}

func orgsOfOrgWide(keys []string) (orgs []string) {
	for _, key := range keys {
		if s := scope.OfKey(key); s.Type == scope.Org {
			orgs = append(orgs, s.Key)
		}
	}
	return orgs
}

func ruleScopes(keys []string) []string {
	return column(keys, func(key string) string { return roles.ScopePrefix + key })
}

// ReadRules visits the rules under some keys. It may visit other spellings too.
func ReadRules(keys []string, visit func(roles.Rule)) Query {
	return each(Named("rules", ruleScopes(keys)), func(r *roles.Rule) []any {
		return []any{
			&r.ID, &r.V0, &r.V1, &r.V2, &r.ExtensionKey, &r.SubjectID,
			&r.Owner.ID, &r.Owner.Name, (*int32)(&r.Owner.Account), &r.Named.ID, &r.Named.Name, (*int32)(&r.Named.Account),
		}
	}, visit)
}

// ReadPolicy reads which of the course roles have a permission.
func ReadPolicy(into roles.Policy) Query {
	wanted := column(roles.PolicyRoles(), func(role string) string { return roles.RolePrefix + role })
	return each(Named("policy", wanted), func(g *roles.Grant) []any { return []any{&g.V1} }, func(g roles.Grant) { into[g.Role()] = true })
}

// CountRules counts the rows of casbin_rule, all of which every web worker loads.
func CountRules(into *int64) Query { return Named("rule count").Scan(into) }

// ReadIsKnown reads whether any course or role has the scope's key.
func ReadIsKnown(s scope.Scope, into *bool) Query {
	return Named(string(s.Type)+" is known", s.Key).Scan(into)
}

// ReadLookalikes lists keys of courses and roles that start with the prefix in any letter case.
func ReadLookalikes(prefix string, into *[]string) Query {
	return Column(Named("keys in any case", prefix), into)
}

// ReadCourses visits the key of every course that has an overview.
func ReadCourses(visit func(key string)) Query {
	return each(Named("courses"), func(key *string) []any { return []any{key} }, visit)
}

// ReadCoursesAmong is ReadCourses for some keys. It gives each as its overview spells it.
func ReadCoursesAmong(keys []string, visit func(key string)) Query {
	return each(Named("courses among", keys), func(key *string) []any { return []any{key} }, visit)
}

// ReadUnsupportedCourses visits those whose key is of another kind than course-v1, in an org or the site. It may visit others too.
func ReadUnsupportedCourses(org string, visit func(key string)) Query {
	return each(Named("unsupported courses of "+orgOrSite(org), org), func(key *string) []any { return []any{key} }, visit)
}

// ReadUser reads the user that the site finds under a name.
func ReadUser(name string, into *roles.User) Query {
	return Named("user", name).Scan(&into.ID, &into.Name, (*int32)(&into.Account))
}

// ReadKeysOfUser visits each key under which a user has a row, a rule, or a rule that bears their name.
func ReadKeysOfUser(user roles.User, visit func(key string)) Query {
	return each(Named("keys of a user", user.ID, roles.UserPrefix+user.Name), func(key *string) []any { return []any{key} }, visit)
}

// ReadDoubledSubjects lists some of the users that have two subjects.
func ReadDoubledSubjects(into *[]int64) Query { return Column(Named("doubled subjects"), into) }

func column[T, V any](rows []T, value func(T) V) []V {
	values := make([]V, len(rows))
	for i, row := range rows {
		values[i] = value(row)
	}
	return values
}
