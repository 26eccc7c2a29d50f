package mysql

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"strings"
	"unicode/utf8"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
)

// widestCollation can compare any column with any text.
const widestCollation = "utf8mb4_unicode_ci"

// keyColumns is how the site's key columns compare. Tables that were converted over the years may differ.
type keyColumns struct {
	names      map[string]string // a collation's name, by table.column
	byName     map[string]*scope.Collation
	collations scope.Collations
}

// Collations implements store.Store.
func (db *DB) Collations() scope.Collations { return db.columns.Load().collations }

var (
	collated = regexp.MustCompile(`:like_(\w+\.\w+)\(([^()]*(?:\([^()]*\))?)\)`)
	keyList  = regexp.MustCompile(`:each_like_(\w+\.\w+)\((\$\d+)\)`)
)

// keyTable is what keyList is replaced with. A join with it costs half as much as IN with as many long keys.
const keyTable = `(SELECT DISTINCT :like_${1}(listed) AS asked_key
	FROM JSON_TABLE(JSON_ARRAY(${2}), '$$[*]' COLUMNS (listed varchar(255) CHARACTER SET utf8mb4 PATH '$$')) AS list) AS asked`

// fill spells out :like_table.column(text), which is text in that column's collation: only so can its index find it.
// It also spells out :each_like_table.column(list), which is a table with each of the list's keys in that collation, as asked_key.
func (k *keyColumns) fill(sql string) string {
	if !strings.Contains(sql, "like_") {
		return sql
	}
	sql = keyList.ReplaceAllString(sql, keyTable)
	return collated.ReplaceAllStringFunc(sql, func(use string) string {
		match := collated.FindStringSubmatch(use)
		// A column that an upgrade has added since the last probe is converted instead, which no index may serve.
		return inCollation(match[2], cmp.Or(k.names[match[1]], widestCollation))
	})
}

func inCollation(expression, collation string) string {
	charset, _, _ := strings.Cut(collation, "_")
	return fmt.Sprintf("CONVERT(%s USING %s) COLLATE %s", expression, charset, collation)
}

// mixedCollations are the errors for comparing a column with text that it cannot hold.
var mixedCollations = []uint16{1267, 1270, 1271, 3988}

// widen has the server convert the column in place of each value that is not ASCII. No index
// serves that, so it is for a statement that has failed: such a key should just match nothing.
func widen(text string, values []any) string {
	pieces := strings.SplitAfter(text, "?")
	for i, value := range values {
		if v := reflect.ValueOf(value); v.Kind() == reflect.String && utf8.RuneCountInString(v.String()) < v.Len() {
			pieces[i] += " COLLATE " + widestCollation
		}
	}
	return strings.Join(pieces, "")
}

// isIncomplete is true while a table of overrides or of roles has never been seen, as when a dump was loading.
func (k *keyColumns) isIncomplete() bool {
	c := k.collations
	return c.Course == nil || c.Org == nil || c.Legacy == nil || c.RuleKey == nil || c.Overview == nil || k.names["casbin_rule.v2"] == ""
}

// learnCollations keeps what it knew of a table that is missing, since the load of a dump drops each for a moment.
func (db *DB) learnCollations(ctx context.Context, s store.Session) error {
	known := db.columns.Load()
	k := &keyColumns{names: map[string]string{}, byName: map[string]*scope.Collation{}}
	maps.Copy(k.names, known.names)
	var column, name string
	err := s.Do(ctx, store.Short, store.Named("collations").Each([]any{&column, &name}, func() error {
		k.names[column] = name
		return nil
	}))
	if err != nil || maps.Equal(k.names, known.names) {
		return err
	}
	of := func(column string) *scope.Collation {
		name := k.names[column]
		if name != "" && k.byName[name] == nil && err == nil {
			k.byName[name], err = readWeights(ctx, s.(*session), name)
		}
		return k.byName[name]
	}
	c := &k.collations
	c.Course = of(scope.Course.OverrideTable() + ".course_id")
	c.Org = of(scope.Org.OverrideTable() + ".org")
	c.Legacy = of("student_courseaccessrole.course_id")
	c.RuleKey = of("openedx_authz_extendedcasbinrule.casbin_rule_key")
	c.Overview = of("course_overviews_courseoverview.id")
	c.ExternalKey = of("openedx_authz_scope.external_key")
	for _, roles := range []*scope.Collation{c.Legacy, of("student_courseaccessrole.org"), of("casbin_rule.v2")} {
		c.RoleTablesAreStricter = c.RoleTablesAreStricter || !roles.AsLooseAs(c.Course) || !roles.AsLooseAs(c.Org)
	}
	if err == nil {
		db.columns.Store(k)
	}
	return err
}

// readWeights asks the server, so that no copy of its tables can be out of date.
func readWeights(ctx context.Context, s *session, name string) (*scope.Collation, error) {
	ctx, cancel := context.WithTimeout(ctx, store.Short.Timeout)
	defer cancel()
	c := &scope.Collation{Weights: map[rune]string{}}
	var character rune
	var weight string
	q := store.Named("weights").Each([]any{&character, &weight, &c.PadSpace}, func() error {
		c.Weights[character] = weight
		return nil
	})
	text := strings.NewReplacer(":character", inCollation("CHAR(code USING utf16)", name), ":letter", inCollation("'a'", name)).Replace(Library.Of(q).Text)
	if err := s.query(ctx, q, text, nil); err != nil {
		return nil, classify(fmt.Errorf("read the collation %s: %w", name, err))
	}
	return c, nil
}
