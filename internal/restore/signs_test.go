package restore

import (
	"fmt"
	"slices"
	"testing"

	"cdcwatch/internal/store"
)

// catalog is the tables that cdcwatch uses among some hundred others, each with the time when it was made.
type catalog []store.TableAge

func newCatalog() (c catalog) {
	for _, table := range store.SiteTables() {
		c = append(c, store.TableAge{Name: table.Name})
	}
	for letter := 'a'; letter <= 'z'; letter++ {
		for n := range 8 {
			c = append(c, store.TableAge{Name: fmt.Sprintf("%cpp_table%d", letter, n)})
		}
	}
	slices.SortFunc(c, byName)
	for i := range c {
		c.renew(c[i].Name, int64(1+i*37%100)) // over the years, in no order
	}
	return c
}

func (c catalog) renew(name string, at int64) {
	i := slices.IndexFunc(c, func(table store.TableAge) bool { return table.Name == name })
	c[i].Made = at
	c[i].Identity = at
}

func (c catalog) sign() *sign {
	used := slices.DeleteFunc(slices.Clone(c), func(age store.TableAge) bool {
		return !slices.ContainsFunc(store.SiteTables(), func(table store.Table) bool { return table.Name == age.Name && !table.Optional })
	})
	if split, found := findSplit(used); found {
		return split.confirm(c)
	}
	return nil
}

func TestALoadIsSeenFromTheFirstTableThatARunWritesUntilTheLastThatItReads(t *testing.T) {
	const last = "waffle_utils_waffleflagorgoverridemodel"
	for _, tablesPerSecond := range []int{1, 7, 1000} {
		c := newCatalog()
		for _, began := range []int64{1000, 2000} { // and again, over a site that was loaded before
			marks := map[string]bool{}
			for i, table := range c {
				if i%20 != 19 || table.Name[1:3] != "pp" { // the dump lacks a few
					c.renew(table.Name, began+int64(i/tablesPerSecond))
				}
				found := c.sign()
				if isHalfway := table.Name >= firstWritten && table.Name < last; (found != nil) != isHalfway {
					t.Fatalf("at %d tables a second, after %s the sign is %v", tablesPerSecond, table.Name, found)
				}
				if found != nil {
					marks[found.mark] = true
				}
			}
			if len(marks) < 10 {
				t.Errorf("a resume at one point would cover others: there are %d marks", len(marks))
			}
		}
	}
}

func TestASchemaMigrationIsNoLoad(t *testing.T) {
	for _, tables := range [][]string{
		{"casbin_rule"},
		{"auth_user", "casbin_rule"},
		{"auth_user", "casbin_rule", "course_overviews_courseoverview", store.RunTable},
		{"casbin_rule", "student_courseaccessrole", "auth_user"},
	} {
		c := newCatalog()
		for i, name := range tables {
			c.renew(name, int64(1000+i))
			if found := c.sign(); found != nil {
				t.Errorf("%v: %v", tables[:i+1], found)
			}
		}
	}
}

func TestATableWithNoIndexIsALoad(t *testing.T) {
	tables := []store.TableAge{{Name: "b", Identity: 1, IsBare: true}, {Name: "a", Identity: 2}}
	first := findBare(tables)
	tables[0].Identity = 3
	if again := findBare(tables); first == nil || again.mark == first.mark || findBare(tables[1:]) != nil {
		t.Errorf("the signs are %v and %v", first, again)
	}
}
