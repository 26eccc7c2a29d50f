"""The init task, `cdcwatch setup`."""

import click
from tutor import config as tutor_config

from . import advice, image, kubernetes


def script() -> str:
    """Tutor renders this just before it runs it. Drydock renders it too, into a Job, and must not be refused."""
    context = click.get_current_context(silent=True)
    if context and context.command.name == "init":
        prepare(context)
    return "cdcwatch setup"


def prepare(context: click.Context) -> None:
    config = tutor_config.load(context.obj.root)
    mode = advice.mode(context)
    steps = [f"tutor {mode} do init --limit=cdcwatch"]
    if mode == "k8s":
        kubernetes.require_registry(config)
        steps.insert(0, "tutor images build cdcwatch && tutor images push cdcwatch  # if the cluster could not pull it")
    elif not image.is_present(config):
        steps = [image.obtain_command(config), *steps, f"tutor {mode} start -d cdcwatch"]
    text = "cdcwatch's setup failed. It runs last, so no other init task was left out. Put that right, then run:\n"
    advice.on_failure(context, "cdcwatch-job", "\n    ".join([text, *steps]))
