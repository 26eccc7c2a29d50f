//go:build interop

package bench

import (
	"fmt"
	"strconv"
	"time"
)

// reloads adds up the time that one busy web worker spends loading rules while a site moves.
func (r *rig) reloads() {
	site := shape{orgs: 100, courses: max(100 / *scale, 1)}
	site.people = site.roles() / 20
	for _, command := range []struct {
		name   string
		args   []string
		target float64
	}{
		{"rollout", []string{"rollout", "--yes"}, 3},
		{"switch on --all", []string{"switch", "on", "--all", "--yes"}, 0},
	} {
		r.reset(site)
		r.django.Call("reload_seconds")
		count, total := r.reloadsDuring(func() { r.command(0, command.args...) })
		final := make([]float64, rounds(3))
		for i := range final {
			r.Exec("UPDATE openedx_authz_policycachecontrol SET version = " + newVersion)
			final[i] = r.number(r.django.Call("reload_seconds"))
		}
		work := fmt.Sprintf("A worker's %d reloads beside `%s`, %s roles in %d orgs", count, command.name, thousands(site.roles()), site.orgs)
		r.report.within(work, total, "one of the final policy", median(final), command.target)
	}
	r.reset(shape{orgs: 1, courses: 1})
	r.django.Call("reload_seconds") // a later case must not pay for dropping these rules
}

// reloadsDuring includes the reload that follows the last commit.
func (r *rig) reloadsDuring(move func()) (count int, total float64) {
	check := func() error {
		text, err := r.django.Try("reload_seconds")
		if err != nil {
			return err
		}
		seconds, err := strconv.ParseFloat(text, 64)
		if seconds > 0 {
			count++
			total += seconds
		}
		time.Sleep(pause)
		return err
	}
	r.during(move, check)
	if err := check(); err != nil {
		r.T.Fatal(err)
	}
	return count, total
}
