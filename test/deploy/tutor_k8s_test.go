package deploy

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	core "k8s.io/api/core/v1"

	"cdcwatch/test/harness"
)

// tutorsMySQL is how Tutor starts its server.
var tutorsMySQL = []string{"character-set-server=utf8mb4", "collation-server=utf8mb4_unicode_ci"}

// newKubernetesTutor gives Tutor the stand-ins for kubectl and the API server.
func newKubernetesTutor(t *testing.T, config map[string]any) *tutor {
	t.Helper()
	programs := t.TempDir()
	self, err := os.Executable()
	harness.Must(t, err)
	harness.Must(t, os.Symlink(self, programs+"/kubectl"))
	// Tutor asks the API server whether its job has succeeded. By then the stand-in's `kubectl apply` has run it.
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprint(w, `{"items": [{"status": {"succeeded": 1}}]}`)
	}))
	t.Cleanup(server.Close)
	kubeconfig := write(t, "kubeconfig", `{current-context: c, contexts: [{name: c, context: {cluster: c}}], clusters: [{name: c, cluster: {server: "`+server.URL+`"}}]}`)
	return newTutor(t, released(t, "*.whl"), config, "PATH="+programs+":"+os.Getenv("PATH"), "KUBECONFIG="+kubeconfig, clusterVariable+"={}")
}

func (s *tutor) use(c cluster) {
	s.t.Helper()
	state, err := json.Marshal(c)
	harness.Must(s.t, err)
	s.env = append(s.env, clusterVariable+"="+string(state))
}

// daemonPod is the pod of the Deployment as it is rendered now: running, and not ready.
func (s *tutor) daemonPod() core.Pod {
	s.t.Helper()
	template := s.kubernetes().deployment.Spec.Template
	pod := core.Pod{ObjectMeta: template.ObjectMeta, Spec: template.Spec}
	pod.Name = "cdcwatch-1"
	pod.Status.ContainerStatuses = []core.ContainerStatus{{State: core.ContainerState{Running: &core.ContainerStateRunning{}}}}
	return pod
}

func TestASiteOnKubernetes_mysql(t *testing.T) {
	t.Parallel()
	s := harness.Empty(t, tutorsMySQL...)
	s.Exec("CREATE USER 'openedx'@'%' IDENTIFIED BY $1", password)
	s.Exec("GRANT ALL ON openedx.* TO 'openedx'@'%'")
	e := loadRelease(t)
	e.Image.Name = "registry.invalid/" + releasedImage
	site := newKubernetesTutor(t, map[string]any{
		"RUN_MYSQL": false, "MYSQL_HOST": "127.0.0.1", "MYSQL_PORT": s.Server.Port, "OPENEDX_MYSQL_PASSWORD": password,
		"CDCWATCH_DOCKER_REPOSITORY": "registry.invalid/cdcwatch", "CDCWATCH_ENV": map[string]string{"CDCWATCH_LISTEN": "127.0.0.1:0"},
	})
	site.use(cluster{Engine: e})
	pod := site.daemonPod()

	// A first launch starts the daemon, then migrates the LMS, then runs our job.
	daemon := e.start(t, site.kubernetes().ofPod(pod.Spec))
	wantWaiting(t, daemon, "")
	s.WithTables()
	s.Grant("ana", "staff", course)
	s.Grant("bo", "staff", otherCourse)
	wantWaiting(t, daemon, "until setup is run; for the remedy: `tutor k8s do cdcwatch doctor`")
	secretKept(t, site.run("k8s", "do", "init", "--limit=cdcwatch").WantExit(0))
	daemon.AwaitReady()

	// With no pod, or only that of another release, a command is a Job.
	old := site.daemonPod()
	old.Annotations["cdcwatch/version"] = "v1"
	site.use(cluster{Engine: e, Pods: []core.Pod{old}})
	site.cdcwatch("k8s", 0, "switch", "on", otherCourse, "--yes", "--note", note).WantExit(0, "runs as a Job")
	s.WantRoles("legacy ana staff "+course, "authz bo course_staff "+otherCourse)
	s.Want("SELECT note FROM waffle_utils_waffleflagcourseoverridemodel", note)

	site.use(cluster{Engine: e, Pods: []core.Pod{pod}})
	var report map[string]any
	site.cdcwatch("k8s", 0, "verify", "--json").Decode(&report)
	site.cdcwatch("k8s", 2, "switch", "sideways")
	site.answer("tutor k8s do cdcwatch switch off "+otherCourse, "no").WantExit(1)
	site.answer("tutor k8s do cdcwatch switch off "+otherCourse+" | tee log", "yes").WantExit(0)
	s.WantRoles("legacy ana staff "+course, "legacy bo staff "+otherCourse)
	rollout := printed(t, site.cdcwatch("k8s", 0, "status").Output(), "tutor k8s do cdcwatch rollout")
	site.answer(afterItsDryRun(t, rollout, site.pasteLine), "yes").WantExit(0)
	s.WantRoles("authz ana course_staff "+course, "legacy bo staff "+otherCourse)
	fromList := site.shell("tutor k8s do cdcwatch switch on --from - --yes")
	fromList.Stdin = strings.NewReader(otherCourse + "\n")
	harness.Spawn(t, fromList).WantExit(0)
	s.WantRoles("authz ana course_staff "+course, "authz bo course_staff "+otherCourse)
	site.cdcwatch("k8s", 0, "rollout", "--yes").WantExit(0, "tutor k8s exec lms ./manage.py lms waffle_flag")
	daemon.Stop()
	secretKept(t, daemon)

	harness.Spawn(t, site.shell("set -e\n"+codeBlocks(t, "Opt in", 2)[1])).WantExit(0, "--selector app.kubernetes.io/name=cdcwatch")
	e.start(t, site.kubernetes().ofPod(site.daemonPod().Spec)).AwaitReady()
	s.Save(course, "off")
	site.cdcwatch("k8s", 0, "wait", course)
	s.WantRoles("legacy ana staff "+course, "authz bo course_staff "+otherCourse)
}

func TestKubernetesRefusesAnImageInNoRegistry_mysql(t *testing.T) {
	t.Parallel()
	site := newKubernetesTutor(t, map[string]any{})
	const setting = "CDCWATCH_DOCKER_REPOSITORY"
	site.run("k8s", "reboot").WantExit(0, "kubectl apply", setting)
	for _, args := range [][]string{{"k8s", "do", "cdcwatch", "status"}, {"k8s", "do", "init", "--limit=cdcwatch"}, {"images", "push", "cdcwatch"}, {"images", "pull", "cdcwatch"}} {
		if output := site.run(args...).WantExit(1, setting).Output(); strings.Contains(output, "kubectl apply") {
			t.Errorf("%v started a Job that can never end", args)
		}
	}
	site.run("k8s", "launch", "--non-interactive").WantExit(1, "A job would run: [sh -e -c echo the neighbour", setting)
}
