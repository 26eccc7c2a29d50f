"""Builds with the engine's own builder, since Debian 12 has no buildx."""

from tutor import hooks

ONLY_BUILDX = ("buildx", "--output=", "--cache-from=")


@hooks.Filters.DOCKER_BUILD_COMMAND.add()
def without_buildx(command: list[str]) -> list[str]:
    return [*(word for word in command if not word.startswith(ONLY_BUILDX)), "--network=none", "--force-rm"]
