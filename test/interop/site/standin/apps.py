"""Puts the stand-ins where openedx-authz looks for the platform."""

import sys
from types import ModuleType, SimpleNamespace

from django.apps import AppConfig
from django.dispatch import Signal

FLAG_NAME = "authz.enable_course_authoring"


def provide(path: str, **names: object) -> None:
    """Make a module, and its parents, importable."""
    parts = path.split(".")
    for end in range(1, len(parts) + 1):
        name = ".".join(parts[:end])
        sys.modules.setdefault(name, ModuleType(name))
    vars(sys.modules[path]).update(names)


class StandinConfig(AppConfig):
    """Must come before openedx_authz, whose handler connects only if these imports work."""

    name = "standin"

    def ready(self) -> None:
        provide("common.djangoapps.student.models", CourseAccessRole=self.get_model("CourseAccessRole"))
        provide("openedx.core.djangoapps.user_api.accounts.signals", USER_RETIRE_LMS_CRITICAL=Signal())
        provide("openedx.core.toggles", AUTHZ_COURSE_AUTHORING_FLAG=SimpleNamespace(name=FLAG_NAME))
        provide(
            "openedx.core.djangoapps.waffle_utils.models",
            WaffleFlagCourseOverrideModel=self.get_model("CourseOverride"),
            WaffleFlagOrgOverrideModel=self.get_model("OrgOverride"),
        )
