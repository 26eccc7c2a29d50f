package deploy

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"

	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"
)

// cluster is what Tutor finds on its PATH as kubectl: this test binary, under that name.
// It takes only the commands that the tests lead Tutor to give, and runs cdcwatch's containers under runc.
type cluster struct {
	Engine *engine
	Pods   []core.Pod
}

const clusterVariable = "STAND_IN_CLUSTER"

// actAsKubectl returns only if the binary was started under its own name.
func actAsKubectl() {
	if filepath.Base(os.Args[0]) != "kubectl" {
		return
	}
	var c cluster
	err := json.Unmarshal([]byte(os.Getenv(clusterVariable)), &c)
	if err == nil {
		err = c.kubectl(os.Args[1:])
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "stand-in:", err)
		os.Exit(125)
	}
	os.Exit(0)
}

func become(cmd *exec.Cmd, err error) error {
	if err != nil {
		return err
	}
	return syscall.Exec(cmd.Path, cmd.Args, os.Environ())
}

func (c *cluster) kubectl(args []string) error {
	if args[0] == "--namespace" {
		args = args[2:]
	}
	switch {
	case args[0] == "wait" || args[0] == "delete" || args[1] == "namespaces":
		return nil
	case args[1] == "pods":
		return json.NewEncoder(os.Stdout).Encode(core.PodList{Items: append([]core.Pod{}, c.Pods...)})
	}
	rendered, err := kustomize(os.Getenv("TUTOR_ROOT"))
	if err != nil {
		return err
	}
	ours, err := decodeOurs(rendered)
	if err != nil {
		return err
	}
	switch {
	case args[0] == "kustomize":
		fmt.Print(rendered)
		return nil
	case args[0] == "apply" && args[1] == "--kustomize":
		return nil
	case args[0] == "apply":
		return c.runJob(ours, args[2])
	case args[0] == "exec":
		dashes := slices.Index(args, "--")
		at := slices.IndexFunc(c.Pods, func(pod core.Pod) bool { return pod.Name == args[dashes-1] })
		if at < 0 {
			return fmt.Errorf("there is no pod %s", args[dashes-1])
		}
		process := ours.ofPod(c.Pods[at].Spec)
		process.Entrypoint = args[dashes+1:]
		process.Terminal = slices.Contains(args, "--tty")
		return become(c.Engine.command(process))
	}
	return fmt.Errorf("unexpected: kubectl %q", args)
}

func (c *cluster) runJob(ours *pluginObjects, path string) error {
	manifest, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var job batch.Job
	if err := yaml.UnmarshalStrict(manifest, &job); err != nil {
		return err
	}
	pod := job.Spec.Template.Spec
	if pod.Containers[0].Name != "cdcwatch" { // Open edX's own images are not here
		fmt.Println("A job would run:", pod.Containers[0].Args)
		return nil
	}
	return become(c.Engine.command(ours.ofPod(pod)))
}
