"""cdcwatch's image: its name, and when Tutor builds, pulls and pushes it."""

import re
import subprocess
from pathlib import Path

import click
from tutor import config as tutor_config
from tutor import images
from tutor.exceptions import TutorError
from tutor.types import Config, get_typed

from . import advice

# Built where pip put it: Tutor would take a copy in its env folder for templates.
SOURCE = Path(__file__).parent / "source"
VERSION = (SOURCE / "VERSION").read_text()
TAG = re.sub(r"[^\w.-]", "-", VERSION)
BUILD_ARGUMENTS = (f"--file={SOURCE / 'deploy' / 'Dockerfile'}", f"--build-arg=VERSION={VERSION}")

BUILD_NEEDS = "The build must reach Docker Hub and the Go module proxy."
NAME_A_REGISTRY = """Name one, in place of REGISTRY:

    tutor config save --set CDCWATCH_DOCKER_REPOSITORY=REGISTRY/cdcwatch --unset CDCWATCH_DOCKER_IMAGE
    tutor images build cdcwatch
    tutor images push cdcwatch"""

Build = tuple[str, str | tuple[str, ...], str, tuple[str, ...]]


def name(config: Config) -> str:
    return get_typed(config, "CDCWATCH_DOCKER_IMAGE", str)


def is_local(config: Config) -> bool:
    """A name with no slash would be one of Docker's official images, which this is not."""
    return "/" not in name(config)


def in_no_registry(config: Config) -> str:
    return f"CDCWATCH_DOCKER_IMAGE is {name(config)}, which is in no registry. {NAME_A_REGISTRY}"


def is_present(config: Config) -> bool:
    return subprocess.run(["docker", "image", "inspect", name(config)], capture_output=True).returncode == 0


def obtain(config: Config) -> None:
    if is_local(config):
        images.build(str(SOURCE), name(config), "--output=type=docker", *BUILD_ARGUMENTS)
    else:
        images.pull(name(config))


def obtain_command(config: Config) -> str:
    return "tutor images build cdcwatch" if is_local(config) else "tutor images pull cdcwatch"


def add_to_build(builds: list[Build], config: Config) -> list[Build]:
    context = click.get_current_context(silent=True)
    if context and context.command.name == "build":
        text = f"cdcwatch's image did not build. The site has not been stopped. {BUILD_NEEDS}"
        if context.parent and context.parent.command.name == "launch":
            text += f"\nTo launch without building it:\n\n    tutor {advice.mode(context)} launch --skip-build"
        advice.on_failure(context, str(SOURCE), text)
    return [*builds, ("cdcwatch", str(SOURCE), name(config), BUILD_ARGUMENTS)]


def add_to_launch(required: list[str], _mode: str) -> list[str]:
    """An image from a registry is the operator's choice, which a build would replace."""
    config = tutor_config.load(click.get_current_context().obj.root)
    return [*required, "cdcwatch"] if is_local(config) else required


def add_to_registry(remote: list[tuple[str, str]], config: Config) -> list[tuple[str, str]]:
    """`tutor images pull all` and `push all` pass over a local image. Asking for it by name is refused."""
    if not is_local(config):
        return [*remote, ("cdcwatch", name(config))]
    context = click.get_current_context(silent=True)
    if context and not context.resilient_parsing and "cdcwatch" in context.params.get("image_names", ()):
        raise TutorError(in_no_registry(config))
    return remote
