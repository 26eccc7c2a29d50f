"""`tutor local|dev|k8s do cdcwatch ARGS...`

Left to itself, Tutor prints on stdout, turns every failure into status 1, and on Kubernetes gives a job no terminal
and does not show its output. This command gets round each of those where it can.
"""

import contextlib
import os
import re
import sys
from collections.abc import Iterable, Iterator

import click
from tutor import config as tutor_config
from tutor import fmt
from tutor.commands.k8s import K8sContext
from tutor.exceptions import TutorError

from . import compose, image, kubernetes

MAY_ASK = {"rollout", "switch", "reconcile", "migrate", "rollback", "replay"}
NEVER_ASK = {"--yes", "--dry-run", "--json", "--help"}


def script(arguments: Iterable[str]) -> str:
    """Quote for sh. An empty string after each { and $ keeps Jinja and Kubernetes from expanding anything."""

    def quoted(word: str) -> str:
        if re.fullmatch(r"[\w@%+=:,./-]+", word, re.ASCII):
            return word
        return "'" + re.sub(r"([{$])", r"\1''", word.replace("'", "'\"'\"'")) + "'"

    return " ".join(quoted(word) for word in ("cdcwatch", *arguments))


def needs_terminal(arguments: list[str]) -> bool:
    """A terminal merges stderr into stdout, so piped output gets one only where a question may come."""
    if not os.isatty(0):
        return False
    words = set(arguments)
    return os.isatty(1) or bool(words & MAY_ASK and not words & NEVER_ASK)


class PassThrough(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Every argument is cdcwatch's, --help and -- too."""
        ctx.params["arguments"] = list(args) or ["--help"]
        return []

    def invoke(self, ctx: click.Context) -> None:
        # This moves only Tutor's own lines: the programs that it starts keep the real stdout.
        with contextlib.redirect_stdout(sys.stderr):
            ctx.exit(self.run(ctx, ctx.params["arguments"]))

    def run(self, ctx: click.Context, arguments: list[str]) -> int:
        config = tutor_config.load(ctx.obj.root)
        if not isinstance(ctx.obj, K8sContext):
            if image.is_local(config) and not image.is_present(config):
                raise TutorError(f"cdcwatch has no image. Build it:\n\n    {image.obtain_command(config)}")
            return compose.run_job(ctx, config, arguments, needs_terminal(arguments))
        if pod := kubernetes.running_pod(config):
            return kubernetes.run_in_pod(config, pod, arguments, needs_terminal(arguments))
        kubernetes.require_registry(config)
        fmt.echo_alert("No cdcwatch pod is running, so this runs as a Job: it cannot ask, and prints to its log.")
        super().invoke(ctx)
        return 0


@click.command(cls=PassThrough, short_help="Run a cdcwatch command, such as status or switch")
def cdcwatch(arguments: list[str]) -> Iterator[tuple[str, str]]:
    yield "cdcwatch", script(arguments)
