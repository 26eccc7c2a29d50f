package e2e

import (
	"fmt"
	"testing"

	"cdcwatch/test/harness"
)

func TestTheCoursesOfAnOrgShareACommitAndOneFailsAlone(t *testing.T) {
	s := empty(t).Setup("--grant-switch")
	var courses []string
	for n := range 16 {
		courses = append(courses, fmt.Sprintf("course-v1:Acme+C%02d+1", n))
		s.Grant("ana", "staff", courses[n])
	}
	countReloads(s)
	lift := s.Inject(harness.Raise, courses[7])
	switchAll := func(setting string) *harness.Process {
		return s.Run(append([]string{"switch", setting, "--yes"}, courses...)...)
	}
	switchAll("on").WantExit(1, "Moved 15 roles", "Saved 15 overrides", "Left: 1 step: "+courses[7])
	s.Want("SELECT status, count(*) FROM "+runTable+" GROUP BY status ORDER BY status", "completed 15", "failed 1")
	s.Want("SELECT course_id FROM student_courseaccessrole", courses[7])
	s.Run("verify", "--strict").WantExit(0)
	lift()
	switchAll("on").WantExit(0, "Moved 1 role")

	s.Exec("DELETE FROM reloads")
	switchAll("off").WantExit(0, "Moved 16 roles")
	s.Want("SELECT count(*) FROM reloads", "1")
	s.Run("verify", "--strict").WantExit(0)
}
