from django.contrib import admin
from django.contrib.auth.admin import UserAdmin as DjangoUserAdmin
from django.contrib.auth.models import Group
from django.db.models import QuerySet
from django.http import HttpRequest
from django_otp.plugins.otp_static.admin import StaticDevice
from django_otp.plugins.otp_totp.admin import TOTPDevice

from cuffless.core.db import ReadOnlyAdmin
from cuffless.people.models import Clinic, Token, User
from cuffless.people.tokens import revoke_token

admin.site.site_header = admin.site.site_title = "Cuffless"
# The devices' pages would show their keys.
admin.site.unregister([Group, StaticDevice, TOTPDevice])


@admin.register(Clinic)
class ClinicAdmin(admin.ModelAdmin):
    search_fields = ["name"]
    ordering = ["name"]

    def get_readonly_fields(self, request: HttpRequest, obj: Clinic | None = None) -> list[str]:
        # Estimates must follow a change of the limit, which `change_clinic` sees to.
        return ["calibration_valid_days"] if obj else []


@admin.register(User)
class UserAdmin(DjangoUserAdmin):
    list_display = ["username", "role", "clinic", "is_active", "is_superuser"]
    list_filter = ["role", "is_active", "clinic"]
    list_select_related = ["clinic"]
    fieldsets = [
        (None, {"fields": ["username", "password", "first_name", "last_name", "email"]}),
        ("Access", {"fields": ["clinic", "role", "is_active", "is_superuser"]}),
    ]
    add_fieldsets = ((None, {"fields": ["username", "usable_password", "password1", "password2", "clinic", "role"]}),)


@admin.register(Token)
class TokenAdmin(ReadOnlyAdmin):
    list_display = ["user", "name", "created_at", "last_active_at", "expires_at", "revoked_at"]
    search_fields = ["user__username"]
    actions = ["revoke"]

    @admin.action(description="Revoke the selected tokens")
    def revoke(self, request: HttpRequest, tokens: QuerySet[Token]) -> None:
        for token in tokens:
            revoke_token(token=token)
