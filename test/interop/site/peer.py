"""One long-lived Django process, like a web worker.

Each line of stdin is a JSON list: a function's name and its arguments.
Each line of stdout is its result as a JSON string. An exception ends the process.
"""

import contextlib
import json
import logging
import sys
import time
from unittest import mock

import django

django.setup()

import crum
from casbin_adapter.models import CasbinRule
from django.conf import settings
from django.contrib.auth.models import User
from django.core.management import call_command
from django.db import DatabaseError, transaction
from django.test import Client
from edx_django_utils.cache import RequestCache
from opaque_keys.edx.django.models import CourseKeyField
from opaque_keys.edx.keys import CourseKey
from openedx.core.djangoapps.user_api.accounts.signals import USER_RETIRE_LMS_CRITICAL
from openedx_authz.api import users as authz
from openedx_authz.engine.enforcer import AuthzEnforcer
from waffle.models import Flag

from standin.apps import FLAG_NAME
from standin.models import CourseAccessRole, CourseOverride, CourseOverview, OrgOverride


def migrate() -> None:
    # The stand-ins have no migrations; they need auth's table, and authz needs theirs.
    call_command("migrate", "auth", verbosity=0)
    call_command("migrate", run_syncdb=True, verbosity=0)
    load_policies()


def load_policies() -> None:
    call_command("load_policies")


def use_handler(switch: str) -> None:
    settings.ENABLE_AUTOMATIC_AUTHZ_COURSE_AUTHORING_MIGRATION = switch == "on"


def save(key: str, setting: str) -> float:
    """Save an override in a transaction, as Django Admin does, and return the seconds that it took."""
    model = CourseOverride if "+" in key else OrgOverride
    began = time.perf_counter()
    with transaction.atomic():
        model.objects.create(
            waffle_flag=FLAG_NAME,
            enabled=setting != "inherit",
            override_choice="off" if setting == "off" else "on",
            **{model.KEY_FIELD: key},
        )
    return time.perf_counter() - began


def try_save(key: str, setting: str) -> bool:
    """Save an override in a request that may lose a deadlock, and return whether it was saved."""
    try:
        save(key, setting)
    except DatabaseError:
        return False
    return True


def turn_on_everywhere() -> None:
    Flag.objects.create(name=FLAG_NAME, everyone=True)


def manage(*arguments: str) -> None:
    with mock.patch("builtins.input", return_value="yes"):
        call_command(*arguments)


def override(key: str) -> str:
    """Describe the row in force for a key."""
    model = CourseOverride if "+" in key else OrgOverride
    row = model.objects.current_set().get(waffle_flag=FLAG_NAME, **{model.KEY_FIELD: key})
    return f"{row.enabled} {row.override_choice} {row.changed_by} {row.note}"


def allowed(username: str, action: str, scope: str) -> bool:
    return authz.is_user_allowed(username, action, scope)


def reload_seconds() -> float:
    """Make one check, and return how long it took if the enforcer had to load its rules again."""
    before = AuthzEnforcer._last_policy_loaded_version
    began = time.perf_counter()
    allowed("nobody", "courses.view_course", "course-v1:No+Such+Course")
    return 0.0 if before == AuthzEnforcer._last_policy_loaded_version else time.perf_counter() - began


def grant(username: str, role: str, scope: str) -> bool:
    return authz.assign_role_to_user_in_scope(username, role, scope)


def revoke(username: str, role: str, scope: str) -> bool:
    return bool(authz.unassign_role_from_user(username, role, scope))


def as_admin(name: str, *arguments: str) -> object:
    """Call one of these functions as a web request does: in a transaction, and with a user for the records."""
    admin, _ = User.objects.get_or_create(username="admin", is_staff=True, is_superuser=True)
    with crum.impersonate(admin), transaction.atomic():
        return globals()[name](*arguments)


def add_legacy_row(username: str, role: str, course: str) -> None:
    """A course that ends in +* stands for its whole org."""
    org, _, rest = course.removeprefix("course-v1:").partition("+")
    key = CourseKeyField.Empty if rest == "*" else CourseKey.from_string(course)
    CourseAccessRole.objects.create(user=User.objects.get(username=username), org=org, course_id=key, role=role)


def delete_legacy_rows(username: str) -> None:
    CourseAccessRole.objects.filter(user__username=username).delete()


def delete_rules(username: str) -> None:
    """Delete as Django Admin does, which goes round the package's API and its audit."""
    CasbinRule.objects.filter(v0=f"user^{username}").delete()


def edit_rule(username: str, role: str) -> None:
    rule = CasbinRule.objects.get(v0=f"user^{username}")
    rule.v1 = f"role^{role}"
    rule.save()


def rename(username: str, new_name: str) -> None:
    User.objects.filter(username=username).update(username=new_name)


def retire(username: str) -> None:
    """Retire as the LMS does: the package hears the signal and deletes the rules, and the account gets another name."""
    user = User.objects.get(username=username)
    USER_RETIRE_LMS_CRITICAL.send(sender=User, user=user)
    user.username, user.is_active = f"retired__user_{username}", False
    user.save()


def reads_authz(course: str) -> bool:
    """Read the flag, as a request does once."""
    key = CourseKey.from_string(course)
    for model, value in ((CourseOverride, key), (OrgOverride, key.org)):
        row = model.objects.current_set().filter(waffle_flag=FLAG_NAME, **{model.KEY_FIELD: value}).first()
        if row and row.enabled:
            return row.override_choice == "on"
    return Flag.objects.filter(name=FLAG_NAME, everyone=True).exists()


def is_staff(username: str, course: str) -> bool:
    """Ask as the LMS does, which reads both systems."""
    has_row = CourseAccessRole.objects.filter(user__username=username, course_id=CourseKey.from_string(course)).exists()
    return has_row or allowed(username, "courses.edit_course_content", course)


def edit_team(action: str, username: str, course: str, in_authz: str) -> bool:
    """Grant or revoke staff as the team page does, in the system that the request's flag named.

    It looks for the row only now, and returns whether it changed anything.
    """
    if in_authz == "True":
        return (grant if action == "grant" else revoke)(username, "course_staff", course)
    key = CourseKey.from_string(course)
    role = {"user": User.objects.get(username=username), "org": key.org, "course_id": key, "role": "staff"}
    if action == "grant":
        return CourseAccessRole.objects.get_or_create(**role)[1]
    return CourseAccessRole.objects.filter(**role).delete()[0] > 0


def request(action: str, username: str, course: str, seconds: str) -> bool:
    """Serve a whole request that spends some time between reading the flag and editing the team."""
    in_authz = reads_authz(course)
    time.sleep(float(seconds))
    return edit_team(action, username, course, str(in_authz))


open_transaction = contextlib.ExitStack()


def begin() -> None:
    open_transaction.enter_context(transaction.atomic())


def commit() -> None:
    open_transaction.close()


def delete_user(username: str) -> None:
    User.objects.get(username=username).delete()


def delete_course(key: str) -> None:
    CourseOverview.objects.get(id=key).delete()


def admin_page(path: str) -> str:
    client = Client()
    client.force_login(User.objects.get_or_create(username="admin", is_staff=True, is_superuser=True)[0])
    response = client.get("/admin/openedx_authz/authzcourseauthoringmigrationrun/" + path)
    return f"{response.status_code} {response.content.decode()}"


def serve() -> None:
    logging.disable(logging.WARNING)
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        RequestCache.clear_all_namespaces()
        with contextlib.redirect_stdout(sys.stderr):
            result = globals()[name](*arguments)
        print(json.dumps(str(result)), flush=True)


if __name__ == "__main__":
    serve()
