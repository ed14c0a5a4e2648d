from typing import Any

from django.contrib import admin
from django.contrib.auth.admin import UserAdmin as DjangoUserAdmin
from django.contrib.auth.models import Group
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.html import escape
from django_otp.plugins.otp_static.admin import StaticDevice
from django_otp.plugins.otp_totp.admin import TOTPDevice

from cuffless.core.db import ReadOnlyAdmin
from cuffless.people.admin_forms import UserForm
from cuffless.people.admin_search import FoldedSearchAdmin
from cuffless.people.care import caseload_of
from cuffless.people.members import clinics_run_only_by, follow_change
from cuffless.people.models import MACHINE_ROLES, Clinic, Role, Token, User
from cuffless.people.sorting import Alphabetical
from cuffless.people.tokens import revoke_token

_PEOPLES_ROLES = [each for each in Role.choices if each[0] not in MACHINE_ROLES]

admin.site.site_header = admin.site.site_title = "Cuffless"
# The devices' pages would show their keys.
admin.site.unregister([Group, StaticDevice, TOTPDevice])


@admin.register(Clinic)
class ClinicAdmin(FoldedSearchAdmin):
    search_fields = ["name"]
    ordering = [Alphabetical("name").asc()]

    def get_readonly_fields(self, request: HttpRequest, obj: Clinic | None = None) -> list[str]:
        # Estimates must follow the limit, and thresholds must fit the guideline, which `change_clinic` sees to.
        return ["calibration_valid_days", "guideline"] if obj else []


class _RoleFilter(admin.SimpleListFilter):
    title = parameter_name = "role"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, Any]]:
        return _PEOPLES_ROLES

    def queryset(self, request: HttpRequest, queryset: QuerySet[User]) -> QuerySet[User]:
        return queryset.filter(role=self.value()) if self.value() else queryset


@admin.register(User)
class UserAdmin(FoldedSearchAdmin, DjangoUserAdmin):
    form = UserForm
    ordering = [Alphabetical("username").asc()]
    list_display = ["username", "role", "clinic", "is_active", "is_superuser"]
    list_filter = [_RoleFilter, "is_active", "clinic"]
    list_select_related = ["clinic"]
    fieldsets = [
        (None, {"fields": ["username", "password", "first_name", "last_name", "email"]}),
        ("Access", {"fields": ["clinic", "role", "is_active", "is_superuser"]}),
    ]
    add_fieldsets = ((None, {"fields": ["username", "usable_password", "password1", "password2", "clinic", "role"]}),)

    def get_queryset(self, request: HttpRequest) -> QuerySet[User]:
        return super().get_queryset(request).exclude(role__in=MACHINE_ROLES)

    def get_fieldsets(self, request: HttpRequest, obj: User | None = None) -> Any:
        fieldsets = super().get_fieldsets(request, obj)
        if not (obj and (caseload := caseload_of(obj)).patients):
            return fieldsets
        care = {"fields": ["successor", "without_successor"], "description": escape(caseload.warning(obj))}
        return [*fieldsets, ("Patients in their care", care)]

    def formfield_for_choice_field(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "role":
            kwargs["choices"] = [("", "None"), *_PEOPLES_ROLES]
        return super().formfield_for_choice_field(db_field, request, **kwargs)

    def save_model(self, request: Any, obj: User, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        if change:
            follow_change(by=request.user, before=form.stored, after=obj, successor=form.cleaned_data["successor"])

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        *found, protected = super().get_deleted_objects(objs, request)
        protected += [f"The patients of {each}: hand them over first." for each in objs if caseload_of(each).patients]
        protected += [f"{clinic}, which would have no admin." for clinic in clinics_run_only_by(objs)]
        return *found, protected


@admin.register(Token)
class TokenAdmin(FoldedSearchAdmin, ReadOnlyAdmin):
    list_display = ["user", "name", "created_at", "last_active_at", "expires_at", "revoked_at"]
    search_fields = ["user__username"]
    actions = ["revoke"]

    @admin.action(description="Revoke the selected tokens")
    def revoke(self, request: HttpRequest, tokens: QuerySet[Token]) -> None:
        for token in tokens:
            revoke_token(token=token, by=request.user if isinstance(request.user, User) else None)
