"""The platform's tables, with the fields that roles and the flag depend on."""

import crum
from django.contrib.auth.models import User
from django.db import models
from django.db.models.signals import post_delete, post_save
from django.dispatch import receiver
from opaque_keys.edx.django.models import CourseKeyField
from opaque_keys.edx.keys import CourseKey


class CourseOverview(models.Model):
    id = CourseKeyField(max_length=255, primary_key=True)
    org = models.TextField()

    class Meta:
        db_table = "course_overviews_courseoverview"

    @classmethod
    def get_from_id(cls, key: CourseKey) -> "CourseOverview":
        return cls.objects.get(id=key)


class ContentLibrary(models.Model):
    class Meta:
        db_table = "content_libraries_contentlibrary"


class RoleFields(models.Model):
    user = models.ForeignKey(User, on_delete=models.CASCADE, related_name="+")
    org = models.CharField(max_length=64, db_index=True, blank=True)
    course_id = CourseKeyField(max_length=255, db_index=True, blank=True)
    role = models.CharField(max_length=64, db_index=True)

    class Meta:
        abstract = True


class CourseAccessRole(RoleFields):
    class Meta:
        db_table = "student_courseaccessrole"
        unique_together = ("user", "org", "course_id", "role")


class RoleHistory(RoleFields):
    created = models.DateTimeField(auto_now_add=True)
    modified = models.DateTimeField(auto_now=True)
    action_type = models.CharField(max_length=10, db_index=True)
    old_values = models.JSONField(null=True)
    changed_by = models.ForeignKey(User, null=True, on_delete=models.SET_NULL, related_name="+")

    class Meta:
        db_table = "student_courseaccessrolehistory"


@receiver([post_save, post_delete], sender=CourseAccessRole)
def keep_history(instance: CourseAccessRole, created: bool = False, origin: object = None, **_: object) -> None:
    if not isinstance(origin, User):  # a deleted user's history goes too
        RoleHistory.objects.create(
            user_id=instance.user_id,
            org=instance.org,
            course_id=instance.course_id,
            role=instance.role,
            action_type="created" if created else "deleted",
            changed_by=crum.get_current_user(),
        )


class OverrideManager(models.Manager):
    def current_set(self) -> models.QuerySet:
        same_key = self.filter(**{field: models.OuterRef(field) for field in ("waffle_flag", self.model.KEY_FIELD)})
        return self.filter(id=models.Subquery(same_key.order_by("-change_date", "-id").values("id")[:1]))


class Override(models.Model):
    change_date = models.DateTimeField(auto_now_add=True)
    changed_by = models.ForeignKey(User, null=True, on_delete=models.PROTECT, related_name="+")
    enabled = models.BooleanField(default=False)
    waffle_flag = models.CharField(max_length=255, db_index=True)
    override_choice = models.CharField(max_length=3)
    note = models.TextField(blank=True)

    objects = OverrideManager()

    class Meta:
        abstract = True


class CourseOverride(Override):
    KEY_FIELD = "course_id"
    course_id = CourseKeyField(max_length=255, db_index=True)

    class Meta:
        db_table = "waffle_utils_waffleflagcourseoverridemodel"


class OrgOverride(Override):
    KEY_FIELD = "org"
    org = models.CharField(max_length=255, db_index=True)

    class Meta:
        db_table = "waffle_utils_waffleflagorgoverridemodel"
