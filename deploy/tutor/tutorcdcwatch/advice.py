"""Tells the operator what to run when a step of Tutor's fails on cdcwatch's account."""

import sys

import click
from tutor import fmt
from tutor.commands.compose import BaseComposeContext
from tutor.exceptions import TutorError


def mode(context: click.Context) -> str:
    """The word after `tutor`, in a command that starts containers."""
    return context.obj.NAME if isinstance(context.obj, BaseComposeContext) else "k8s"


def failure() -> BaseException | None:
    """What is ending Tutor's command, as a callback of `call_on_close` sees it."""
    return sys.exc_info()[1]


def on_failure(context: click.Context, naming: str, advice: str) -> None:
    """Print the advice if Tutor's command ends in an error that names this."""

    def advise() -> None:
        error = failure()
        if isinstance(error, TutorError) and naming in str(error):
            fmt.echo_alert(advice)

    context.call_on_close(advise)
