"""What differs on a cluster: the image must be in a registry, and commands run in the daemon's pod."""

import json
import re

import click
from tutor import fmt, utils
from tutor.commands.k8s import K8sContext, resource_namespace_selector, resource_selector
from tutor.exceptions import TutorError
from tutor.types import Config

from . import image

WARNED = "cdcwatch.warned"


def pull_policy(name: str) -> str:
    """A tag that is not this release's may have been pushed again since a node pulled it."""
    if "/" not in name:
        return "Never"
    return "IfNotPresent" if name.endswith(f":{image.TAG}") or "@" in name else "Always"


def require_registry(config: Config) -> None:
    """A Job that cannot pull its image holds up the site's other jobs until its deadline."""
    if image.is_local(config):
        raise TutorError(f"A cluster cannot run cdcwatch: {image.in_no_registry(config)}\n    tutor k8s start cdcwatch")


def warn_on_start(config: Config) -> None:
    """Only a warning: the site must start all the same."""
    context = click.get_current_context(silent=True)
    if context is None or not isinstance(context.obj, K8sContext) or context.command.name != "start":
        return
    if WARNED in context.meta:
        return
    context.meta[WARNED] = True
    try:
        require_registry(config)
    except TutorError as error:
        fmt.echo_alert(str(error))


def running_pod(config: Config) -> str | None:
    """A pod of this release, ready or not. In an upgrade the old one stays ready until the new one's setup has run."""
    selector = resource_selector(config, "app.kubernetes.io/name=cdcwatch")
    for pod in json.loads(utils.check_output("kubectl", "get", "pods", *selector, "--output=json"))["items"]:
        metadata = pod["metadata"]
        is_current = metadata.get("annotations", {}).get("cdcwatch/version") == image.TAG
        is_running = any("running" in status["state"] for status in pod["status"].get("containerStatuses", []))
        if is_current and is_running and "deletionTimestamp" not in metadata:
            return str(metadata["name"])
    return None


def run_in_pod(config: Config, pod: str, arguments: list[str], terminal: bool) -> int:
    options = ["--stdin", "--tty"] if terminal else ["--stdin"]
    try:
        return utils.kubectl(*resource_namespace_selector(config), "exec", *options, pod, "--", "cdcwatch", *arguments)
    except KeyboardInterrupt:
        fmt.echo_alert("kubectl passes on no signal without a terminal: the command may still be running in the pod.")
        return 130
    except TutorError as error:
        if status := re.match(r"Command failed with status (\d+)", str(error)):
            return int(status[1])
        raise
