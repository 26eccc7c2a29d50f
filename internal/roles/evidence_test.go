package roles

import (
	"testing"
	"time"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

func minute(n int64) time.Time { return time.Unix(60*n, 0) }

// Events with no actor, as a shell or a management command leaves them.
func written(at int64) Event { return Event{At: minute(at)} }
func erased(at int64) Event  { return Event{At: minute(at), Deleted: true} }

// Events of a web request.
func granted(at int64) Event { return Event{At: minute(at), HasActor: true} }
func revoked(at int64) Event { return Event{At: minute(at), Deleted: true, HasActor: true} }

// Events of cdcwatch's, in the history.
func movedIn(at int64) Event  { return Event{At: minute(at), ByMove: true} }
func movedOut(at int64) Event { return Event{At: minute(at), Deleted: true, ByMove: true} }

func here(events ...Event) []Event { return events }

func there(events ...Event) (last LastEvents) {
	for _, event := range events {
		last = last.Then(event)
	}
	return last
}

func orgRun(began, ended int64) []PastRun {
	return []PastRun{{Scope: scope.OfOrg("Acme"), Began: minute(began), Ended: minute(ended)}}
}

func handlerRun(target scope.Scope, began, ended int64) []PastRun {
	return []PastRun{{Scope: target, ByDjango: true, Began: minute(began), Ended: minute(ended)}}
}

func orgSaved(setting transition.Setting, at int64) transition.Save {
	return transition.Save{Scope: scope.OfOrg("Acme"), Setting: setting, At: minute(at)}
}

// globalSaved is a global flag that was created at minute 10, and whose value is known only from its latest save.
func globalSaved(setting transition.Setting, at int64) transition.Past {
	return transition.Past{{Setting: transition.Inherit, At: minute(10)}, {Setting: setting, At: minute(at)}}
}

func wantStale(t *testing.T, in System, usualFlag transition.Past, stale, rightlyThere map[string]Evidence) {
	t.Helper()
	for want, trails := range map[bool]map[string]Evidence{true: stale, false: rightlyThere} {
		for name, evidence := range trails {
			evidence.In = in
			if evidence.Flag == nil {
				evidence.Flag = usualFlag
			}
			if evidence.IsStale() != want {
				t.Errorf("%s: stale is %v", name, !want)
			}
		}
	}
}

func TestWhichLegacyRowsAreStaleUnderAFlagThatIsOn(t *testing.T) {
	org, course := scope.OfOrg("Acme"), scope.OfCourse(courseA)
	onSince100 := transition.Past{orgSaved(transition.On, 100)}
	savedAgain := globalSaved(transition.On, 300)
	wantStale(t, Legacy, onSince100, map[string]Evidence{
		"the original of a copy":                            {Here: here(granted(1)), There: there(written(90), revoked(200))},
		"the same, revoked in a shell":                      {Here: here(written(1)), There: there(erased(200))},
		"the same, with no history":                         {There: there(revoked(200))},
		"the same, all within minutes":                      {Here: here(written(198)), There: there(written(199), erased(200))},
		"its rule went with no audit":                       {Here: here(granted(1)), There: there(written(90))},
		"the same, and its row is newer than the rule":      {Here: here(written(150)), There: there(granted(110))},
		"put back by SQL after its move":                    {Here: here(granted(1), movedOut(100)), There: there(written(100), revoked(200))},
		"added in Django Admin beside the rule":             {Here: here(granted(150)), There: there(granted(110), revoked(200))},
		"the same, and a shell revoked that at once":        {Here: here(granted(199)), There: there(granted(110), erased(200))},
		"granted and revoked once more":                     {Here: here(granted(1)), There: there(erased(120), granted(130), revoked(200))},
		"dated just before the deletion":                    {Here: here(movedOut(100), granted(197)), There: there(written(100), revoked(200))},
		"copied back, and revoked on the team page at once": {Here: here(written(199)), There: there(granted(110), revoked(200))},
		"copied back long before a shell's deletion":        {Here: here(written(120)), There: there(granted(110), erased(200))},
		"copied back, and the team's other rules stayed":    {Here: here(written(199)), There: there(granted(110), erased(200)), OlderRuleRemains: true},
		"revoked, and then a run went against the flag":     {There: there(revoked(200)), Moves: orgRun(201, 202)},
		"revoked during a rollback that spared it":          {There: there(revoked(200)), Moves: orgRun(199, 201)},
		"the same, by the handler":                          {Here: here(granted(1)), There: there(revoked(200)), Moves: handlerRun(org, 197, 198)},
		"granted after the handler's run, and revoked":      {There: there(granted(199), revoked(200)), Moves: handlerRun(course, 197, 198)},
		"deleted since, and restored":                       {Here: here(granted(1), revoked(210)), There: there(revoked(200))},
		"the handler went back before the flag came on":     {There: there(erased(101)), Moves: handlerRun(course, 98, 99)},
		"the global flag was saved again":                   {There: there(revoked(200)), Flag: savedAgain},
		"the same, with a rollback before the revocation":   {There: there(revoked(200)), Flag: savedAgain, Moves: orgRun(150, 151)},
	}, map[string]Evidence{
		"never in openedx-authz":                         {Here: here(granted(1))},
		"a trial copy that was undone":                   {Here: here(granted(1)), There: there(written(50), erased(60))},
		"revoked before the flag came on":                {There: there(revoked(99))},
		"in force while the flag was off again":          {There: there(revoked(200)), Flag: transition.Past{onSince100[0], orgSaved(transition.Off, 210), orgSaved(transition.On, 220)}},
		"granted again":                                  {Here: here(movedOut(100), granted(210)), There: there(revoked(200))},
		"written by cdcwatch's rollback":                 {Here: here(movedIn(200)), There: there(written(100), erased(200)), Flag: savedAgain},
		"found there by cdcwatch's rollback":             {There: there(erased(200)), Flag: savedAgain, Moves: orgRun(200, 200)},
		"in force at a later rollback":                   {There: there(revoked(200)), Flag: savedAgain, Moves: orgRun(250, 251)},
		"written by a long rollback of the handler's":    {Here: here(granted(150)), There: there(revoked(200)), Moves: handlerRun(org, 140, 199)},
		"found there by the handler, for its own course": {There: there(granted(110), revoked(200)), Moves: handlerRun(course, 198, 199)},
		"written by the rollback command":                {Here: here(written(199)), There: there(granted(110), erased(200))},
	})
}

func TestWhichRulesAreStaleUnderAFlagThatIsOff(t *testing.T) {
	org := scope.OfOrg("Acme")
	offSince100 := transition.Past{orgSaved(transition.On, 50), orgSaved(transition.Off, 100)}
	neverOn, savedAgain := transition.Past{}, globalSaved(transition.Off, 300)
	wantStale(t, Authz, offSince100, map[string]Evidence{
		"a copy": {Here: here(written(150)), There: there(granted(1), revoked(200))},
		"the same, under a flag that was never on":       {Here: here(written(150)), There: there(granted(1), revoked(200)), Flag: neverOn},
		"the same, revoked in a shell":                   {Here: here(written(150)), There: there(erased(200))},
		"the same, with no extension":                    {There: there(revoked(200))},
		"its row was edited, or deleted by SQL":          {Here: here(written(150)), There: there(granted(1))},
		"copied after the last run, and its row edited":  {Here: here(written(150)), There: there(granted(1)), Moves: orgRun(60, 61)},
		"the original of a copy back":                    {Here: here(written(60)), There: there(written(90), revoked(200))},
		"put back by SQL after its move back":            {There: there(movedIn(100), revoked(200))},
		"moved by the migrate command, against the flag": {Here: here(written(199)), There: there(granted(1), erased(200))},
		"revoked, and then a run went against the flag":  {There: there(revoked(200)), Moves: orgRun(201, 202)},
		"revoked just after a run of the handler's":      {Here: here(written(150)), There: there(revoked(200)), Moves: handlerRun(org, 197, 198)},
		"the global flag was saved again":                {Here: here(written(150)), There: there(revoked(200)), Flag: savedAgain},
	}, map[string]Evidence{
		"never in the legacy table":                      {Here: here(written(150))},
		"moved by cdcwatch":                              {Here: here(written(200)), There: there(granted(1), movedOut(200)), Flag: savedAgain},
		"found there by cdcwatch's move":                 {Here: here(written(150)), There: there(granted(1), movedOut(200)), Flag: savedAgain},
		"its row was tidied while the flag was on":       {Here: here(written(20)), There: there(granted(1), revoked(60))},
		"in force since its revocation":                  {Here: here(written(20)), There: there(granted(1), revoked(30))},
		"granted again":                                  {Here: here(written(210)), There: there(revoked(200))},
		"granted by a request in flight, history pruned": {Here: here(granted(210)), There: there(granted(1)), Moves: orgRun(60, 61)},
		"moved, and the history pruned":                  {Here: here(written(60)), There: there(granted(1)), Moves: orgRun(60, 61)},
		"granted by a script while in force":             {Here: here(written(70)), There: there(granted(1)), Moves: orgRun(60, 61)},
		"granted while in force, after a move":           {Here: here(granted(70)), There: there(granted(1)), Moves: orgRun(60, 61)},
		"in force at a later move":                       {There: there(revoked(200)), Flag: savedAgain, Moves: orgRun(250, 251)},
		"moved by the handler, against the flag":         {Here: here(written(198)), There: there(granted(1), revoked(199)), Moves: handlerRun(org, 197, 200)},
	})
}

func TestWhoseAnOldNamesRevocationIs(t *testing.T) {
	for name, c := range map[string]struct {
		here                []Event
		hasSubject, isStale bool
	}{
		"the row is older than the revocation":               {here(granted(1)), true, true},
		"the row has no history":                             {nil, false, true},
		"a person granted it afterwards":                     {here(granted(210)), true, false},
		"a shell wrote it, for someone who never had a rule": {here(written(150)), false, false},
		"a copy back wrote it":                               {here(written(150)), true, true},
	} {
		r := row(ana, "Acme", courseA, "staff")
		if c.hasSubject {
			r.SubjectID = 1
		}
		evidence := Evidence{In: Legacy, Here: c.here, There: there(granted(110)), Flag: transition.Past{orgSaved(transition.On, 100)}}
		if evidence.IsStaleUnderAnOldName(r) != c.isStale {
			t.Errorf("%s: stale is %v", name, !c.isStale)
		}
	}
}

func TestWhetherATakenNameMayHaveBeenTheRows(t *testing.T) {
	copied := Evidence{Here: here(granted(1)), There: there(written(90), revoked(200))}
	hadARule, newcomer := Row{SubjectID: 5}, TakenName{HolderSubjectID: 9}
	for name, c := range map[string]struct {
		Evidence
		row  Row
		name TakenName
		want bool
	}{
		"the row was there at a copy":       {copied, hadARule, newcomer, true},
		"and its user has had rules since":  {copied, hadARule, TakenName{9, written(300).At}, true},
		"its user had today's name then":    {copied, hadARule, TakenName{9, written(90).At}, false},
		"the holder had rules first":        {copied, hadARule, TakenName{HolderSubjectID: 2}, false},
		"its user never had a rule":         {copied, Row{}, newcomer, false},
		"the holder never had a rule":       {Evidence{There: there(granted(90))}, hadARule, TakenName{}, true},
		"a person granted the rule":         {Evidence{Here: here(granted(1)), There: there(granted(90), revoked(200))}, hadARule, newcomer, false},
		"the row came after the copy":       {Evidence{Here: here(granted(95)), There: there(written(90))}, hadARule, newcomer, false},
		"nothing says when the row came":    {Evidence{There: there(written(90))}, hadARule, newcomer, false},
		"the row was gone before that copy": {Evidence{Here: here(granted(1), revoked(2)), There: there(written(90))}, hadARule, newcomer, false},
	} {
		if c.MayHaveBeenTheRows(c.row, c.name) != c.want {
			t.Errorf("%s: got %v", name, !c.want)
		}
	}
}
