"""The containers' variables, and the filters that write them into Compose and Kubernetes files."""

import base64
import hmac
import json
import re
from collections.abc import Callable
from urllib.parse import quote

import jinja2
from jinja2.runtime import Context
from tutor.exceptions import TutorError

IMAGE_NAME = re.compile(
    r"""
    (([a-zA-Z0-9.-]+|\[[0-9a-fA-F:]+\])(:[0-9]+)?/)?  # the registry
    [a-z0-9]+((\.|__?|-+|/)[a-z0-9]+)*                # the repository
    (:\w[\w.-]{0,127})?                               # the tag
    (@sha256:[0-9a-f]{64})?
    """,
    re.ASCII | re.VERBOSE,
)


@jinja2.pass_context
def variables(config: Context, mode: str) -> dict[str, str]:
    """Everything that the daemon and the jobs are told. The password stays out of the URL, which gets printed."""
    check_settings(config)
    host = str(config["MYSQL_HOST"])
    if ":" in host and not host.startswith("["):
        host = f"[{host}]"
    user, database, ssl_mode = (
        quote(str(config[name]), safe="")
        for name in ("OPENEDX_MYSQL_USERNAME", "OPENEDX_MYSQL_DATABASE", "CDCWATCH_MYSQL_SSL_MODE")
    )
    start = "start" if mode == "k8s" else "start -d"
    values = {
        "CDCWATCH_DATABASE_URL": f"mysql://{user}@{host}:{config['MYSQL_PORT']}/{database}?ssl-mode={ssl_mode}",
        "MYSQL_PWD": config["OPENEDX_MYSQL_PASSWORD"],
        "CDCWATCH_ENABLE_AUTOMATIC_MIGRATION": config["CDCWATCH_ENABLE_AUTOMATIC_MIGRATION"],
        "CDCWATCH_LISTEN": ":9834",
        # Variables, not flags, so that a pinned image of an older release passes over them.
        "CDCWATCH_WAIT": "true",
        "CDCWATCH_CONNECT_WAIT": "2m",
        "CDCWATCH_COMMAND_PREFIX": f"tutor {mode} do cdcwatch",
        "CDCWATCH_MANAGE_PREFIX": f"tutor {mode} exec lms ./manage.py lms",
        "CDCWATCH_START_COMMAND": f"tutor {mode} {start} cdcwatch",
        **config["CDCWATCH_ENV"],
    }
    return {str(name): str(value) for name, value in values.items()}


def check_settings(config: Context) -> None:
    """Compose refuses the site's whole file for one bad value, so none is written."""
    more = config["CDCWATCH_ENV"]
    if not isinstance(more, dict) or not all(re.fullmatch(r"[A-Za-z_][\w.-]*", str(name), re.ASCII) for name in more):
        raise TutorError("CDCWATCH_ENV must be a mapping of variables, such as {CDCWATCH_WORKERS: 4}")
    if not IMAGE_NAME.fullmatch(str(config["CDCWATCH_DOCKER_IMAGE"])):
        raise TutorError(
            f"CDCWATCH_DOCKER_IMAGE is {config['CDCWATCH_DOCKER_IMAGE']!r}, which is not an image's name. "
            "Correct it, or CDCWATCH_DOCKER_REPOSITORY, which takes no tag."
        )
    port = config["CDCWATCH_STATUS_PORT"]
    if port and (not is_count(port, most=65535) or str(port) in (str(config["CADDY_HTTP_PORT"]), "443")):
        raise TutorError("CDCWATCH_STATUS_PORT must be a port that the site does not use, such as 9834")
    if not is_count(config["CDCWATCH_K8S_JOB_DEADLINE"], most=2**31 - 1):
        raise TutorError("CDCWATCH_K8S_JOB_DEADLINE must be a number of seconds, such as 600")


def is_count(value: object, most: int) -> bool:
    return re.fullmatch(r"[1-9][0-9]*", str(value)) is not None and int(str(value)) <= most


def for_compose(values: dict[str, str]) -> str:
    """JSON is YAML. Compose would take a single dollar sign for a variable."""
    return json.dumps(values, ensure_ascii=False).replace("$", "$$")


def for_secret(values: dict[str, str]) -> str:
    return json.dumps({name: base64.b64encode(value.encode()).decode() for name, value in values.items()})


def digest(values: dict[str, str], key: object) -> str:
    """Changes with the values. It has a key, so that who can read a pod cannot try passwords against it."""
    return hmac.new(str(key).encode(), for_secret(values).encode(), "sha256").hexdigest()


FILTERS: list[tuple[str, Callable[..., str]]] = [
    ("cdcwatch_for_compose", for_compose),
    ("cdcwatch_for_secret", for_secret),
    ("cdcwatch_digest", digest),
]
