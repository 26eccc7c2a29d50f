package deploy

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	monitoring "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	apps "k8s.io/api/apps/v1"
	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"
	policy "k8s.io/api/policy/v1"
	"sigs.k8s.io/json"
	"sigs.k8s.io/yaml"

	"cdcwatch/test/harness"
)

const (
	chart    = "deploy/helm/cdcwatch"
	required = "--set=image.repository=cdcwatch,database.existingSecret=database"
)

// render decodes the chart's output as the API server does, and fails on an unknown kind or field.
func render(t *testing.T, values string, objects map[string]any) {
	t.Helper()
	tool(t, "helm", "lint", "--strict", chart, required, "--set="+values)
	documents := strings.Split(tool(t, "helm", "template", "lms", chart, required, "--set="+values), "---\n")[1:]
	if len(documents) != len(objects) {
		t.Fatalf("rendered %d objects, want %d", len(documents), len(objects))
	}
	for _, document := range documents {
		kind := regexp.MustCompile(`(?m)^apiVersion: (\S+)\nkind: (\S+)`).FindStringSubmatch(document)
		asJSON, err := yaml.YAMLToJSONStrict([]byte(document))
		harness.Must(t, err)
		if strict, err := json.UnmarshalStrict(asJSON, objects[kind[1]+" "+kind[2]]); err != nil || len(strict) > 0 {
			t.Fatalf("%v %v in:\n%s", err, strict, document)
		}
	}
}

func TestTheChart(t *testing.T) {
	t.Parallel()
	var (
		deployment apps.Deployment
		job        batch.Job
		rules      monitoring.PrometheusRule
		dashboard  core.ConfigMap
	)
	objects := map[string]any{"apps/v1 Deployment": &deployment, "batch/v1 Job": &job, "v1 Service": &core.Service{}, "policy/v1 PodDisruptionBudget": &policy.PodDisruptionBudget{}}
	render(t, "replicas=2", objects)
	daemon := deployment.Spec.Template.Spec.Containers[0]
	if *deployment.Spec.Replicas != 2 || !*daemon.SecurityContext.ReadOnlyRootFilesystem || !*deployment.Spec.Template.Spec.SecurityContext.RunAsNonRoot ||
		!slices.Contains(daemon.Args, "--enable-automatic-migration=false") || daemon.LivenessProbe.HTTPGet.Path != "/healthz" {
		t.Errorf("unsafe defaults: %+v", deployment.Spec)
	}

	objects["monitoring.coreos.com/v1 ServiceMonitor"], objects["monitoring.coreos.com/v1 PrometheusRule"] = &monitoring.ServiceMonitor{}, &rules
	objects["v1 ConfigMap"] = &dashboard
	render(t, "serviceMonitor.enabled=true,prometheusRule.enabled=true,dashboard.enabled=true,automaticMigration=true,onFailure=revert-flag,"+
		"setup.existingSecret=owner,setup.grantTo=cdcwatch,env.CDCWATCH_WORKERS=2", objects)
	if len(rules.Spec.Groups[0].Rules) != strings.Count(shipped(t, "deploy/prometheus/alerts.yaml"), "- alert:") ||
		dashboard.Data["cdcwatch.json"] != shipped(t, "deploy/grafana/dashboard.json") {
		t.Error("the chart's rules or dashboard differ from their source")
	}

	// The pods' own arguments and variables must do the job.
	s := harness.New(t)
	s.Grant("ana", "staff", course)
	secrets := map[string]string{"owner": s.AdminURL(), "database": s.URL}
	start := func(pod core.PodSpec, more ...string) *harness.Process {
		cmd := exec.CommandContext(t.Context(), harness.Binary, append(pod.Containers[0].Args, more...)...)
		for _, variable := range pod.Containers[0].Env {
			cmd.Env = append(cmd.Env, variable.Name+"="+strings.Replace(variable.Value, "/secrets/url", write(t, "url", secrets[pod.Volumes[0].Secret.SecretName]), 1))
		}
		return harness.Spawn(t, cmd)
	}
	start(job.Spec.Template.Spec).WantExit(0)
	start(deployment.Spec.Template.Spec, "--listen=127.0.0.1:0").AwaitReady()
	s.Save(course, "on")
	s.AwaitRoles("authz ana course_staff " + course)
}
