package mysql

import (
	"context"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"cdcwatch/internal/store"
)

// right is a privilege on a table, or on one of its columns.
type right struct{ table, privilege, column string }

var (
	grantOnTable       = regexp.MustCompile(`(?m)^GRANT (.*?) +ON (\w+) TO`)
	privilegeOnColumns = regexp.MustCompile(`(\w+)(?: \((.*?)\))?`)
)

func rightsGivenBy(statements []string) (rights []right) {
	for _, grant := range grantOnTable.FindAllStringSubmatch(strings.Join(statements, "\n"), -1) {
		for _, privilege := range privilegeOnColumns.FindAllStringSubmatch(grant[1], -1) {
			for column := range strings.SplitSeq(privilege[2], ",") {
				rights = append(rights, right{grant[2], privilege[1], strings.Trim(column, " `")})
			}
		}
	}
	return rights
}

// refuseToHideRights guards a login that has rights on a table through a wider host, as user@localhost has through user@'%'.
// MySQL goes by the narrowest host's grant on each table, so a first grant there would hide them.
func refuseToHideRights(ctx context.Context, s store.Session, o store.SetupOptions) error {
	target := parseAccount(o.GrantTo)
	if target.host == "%" {
		return nil
	}
	held := map[account][]right{}
	var grantee string
	var r right
	err := s.Do(ctx, store.Short, store.Named("table rights").Each([]any{&grantee, &r.table, &r.privilege, &r.column}, func() error {
		holder := parseAccount(grantee)
		held[holder] = append(held[holder], r)
		return nil
	}))
	if err != nil {
		return err
	}
	target.host = strings.ToLower(target.host) // as the server keeps it
	given := rightsGivenBy(grantStatements(o))
	for other, rights := range held {
		if other.user != target.user || other == target || !mayCover(other.host, target.host) {
			continue
		}
		if tables := tablesWithHiddenRights(rights, held[target], given); tables != nil {
			return &store.Error{Kind: store.Other,
				Err:    fmt.Errorf("a grant to %s would hide the rights that its logins have as %s on %s", target, other, strings.Join(tables, ", ")),
				Remedy: "give cdcwatch a user name of its own, or first repeat those grants for the narrower host"}
		}
	}
	return nil
}

// mayCover reports whether a client from a host may also be from a wider one. Netmasks and names are not worked out.
func mayCover(wider, host string) bool {
	matches := func(host string) bool {
		isMatch, _ := path.Match(strings.NewReplacer("%", "*", "_", "?").Replace(wider), host) // a bad pattern matches nothing
		return isMatch
	}
	switch {
	case strings.Contains(wider, "/"):
		return true
	case host == "localhost":
		return matches(host) || matches("127.0.0.1")
	default:
		isAName := strings.Trim(host, "0123456789.%_") != ""
		return matches(host) || isAName && strings.ContainsAny(wider, "%_")
	}
}

func tablesWithHiddenRights(ofWiderHost, own, given []right) (tables []string) {
	for _, r := range ofWiderHost {
		isOnItsTable := func(other right) bool { return other.table == r.table }
		isFirstGrant := slices.ContainsFunc(given, isOnItsTable) && !slices.ContainsFunc(own, isOnItsTable)
		isGivenAgain := slices.Contains(given, r) || slices.Contains(given, right{table: r.table, privilege: r.privilege})
		if isFirstGrant && !isGivenAgain && !slices.Contains(tables, r.table) {
			tables = append(tables, r.table)
		}
	}
	return tables
}
