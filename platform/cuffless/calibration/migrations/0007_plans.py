import uuid
from datetime import timedelta
from typing import Any

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

# The orders of one act were written in one transaction, with nothing slow between them.
_ONE_ACT = timedelta(seconds=5)


def _group_orders(apps: Any, schema_editor: Any) -> None:
    """Give the orders that were placed together one plan, and note the choice that each clinic's run replaced."""
    orders, runs = (apps.get_model("calibration", name).objects for name in ("Recalibration", "ClinicRun"))
    orders.filter(by_adoption=True).update(settles=False)
    acts = runs.filter(kind__in=["recalibrate", "follow_adoption"])
    for patient_id in set(orders.values_list("setup__patient_id", flat=True)):
        run_ids = list(acts.filter(steps__patient_id=patient_id).values_list("id", flat=True))
        _plan_patient(apps, patient_id, orders.filter(setup__patient_id=patient_id).order_by("created_at"), run_ids)
    chosen: dict[uuid.UUID, tuple[str, uuid.UUID | None]] = {}
    for run in runs.filter(kind="recalibrate").exclude(method="").order_by("created_at"):
        run.method_before, run.model_before_id = chosen.get(run.clinic_id, ("adaptive", None))
        chosen[run.clinic_id] = run.method, run.model_id
        run.save()
    if schema_editor.connection.vendor == "postgresql":
        schema_editor.execute("SET CONSTRAINTS ALL IMMEDIATE")  # Or the tables could not be altered afterwards.


def _plan_patient(apps: Any, patient_id: uuid.UUID, orders: Any, run_ids: list[uuid.UUID]) -> None:
    plan: Any = None
    for order in list(orders):
        if (
            plan is None
            or (plan.requested_by_id, plan.reason) != (order.requested_by_id, order.reason)
            or order.created_at - plan.created_at > _ONE_ACT
            or orders.filter(plan=plan, setup=order.setup_id).exists()
        ):
            plan = apps.get_model("calibration", "RecalibrationPlan").objects.create(
                patient_id=patient_id,
                number=plan.number + 1 if plan else 1,
                requested_by_id=order.requested_by_id,
                reason=order.reason,
                run_id=next((each for each in run_ids if uuid.uuid5(each, str(order.setup_id)) == order.id), None),
                created_at=order.created_at,
                applied_at=order.applied_at,
            )
        orders.filter(id=order.id).update(plan=plan)
        if order.applied_at is None:
            plan.applied_at, plan.due_at = None, order.created_at
        if order.restores:
            undone = orders.filter(setup=order.setup_id, undone_at__lte=order.created_at, undone_by=None)
            plan.undoes = undone.aggregate(first=models.Min("plan__number"))["first"]
            undone.update(undone_by=plan)
        plan.save()


class Migration(migrations.Migration):
    dependencies = [
        ("calibration", "0006_adoptions"),
        ("people", "0008_programs"),
        ("registry", "0002_adoptions"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name="clinicrun",
            name="method_before",
            field=models.CharField(blank=True, help_text="The clinic's choice that it replaced.", max_length=64),
        ),
        migrations.AddField(
            model_name="clinicrun",
            name="model_before",
            field=models.ForeignKey(
                blank=True,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="registry.trainedmodel",
            ),
        ),
        migrations.AddField(
            model_name="clinicrun",
            name="undoes",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="undoings",
                to="calibration.clinicrun",
            ),
        ),
        migrations.AddField(
            model_name="recalibration",
            name="settles",
            field=models.BooleanField(default=True, help_text="Whether it answers a drift or an odd reading."),
        ),
        migrations.AddField(
            model_name="runstep",
            name="changes",
            field=models.JSONField(blank=True, help_text="What it changed, or would change.", null=True),
        ),
        migrations.AlterField(
            model_name="clinicrun",
            name="kind",
            field=models.CharField(
                choices=[
                    ("recalibrate", "Recalibrate"),
                    ("preview", "Preview"),
                    ("undo", "Undo"),
                    ("apply_limit", "Apply Limit"),
                    ("follow_adoption", "Follow Adoption"),
                ],
                max_length=16,
            ),
        ),
        migrations.AlterField(
            model_name="recalibration",
            name="undone_at",
            field=models.DateTimeField(blank=True, help_text="When `undone_by` was applied.", null=True),
        ),
        migrations.AlterField(
            model_name="runstep",
            name="preview",
            field=models.JSONField(blank=True, help_text="The effect on the error.", null=True),
        ),
        migrations.CreateModel(
            name="RecalibrationPlan",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("number", models.PositiveIntegerField()),
                ("reason", models.TextField()),
                (
                    "undoes",
                    models.PositiveIntegerField(blank=True, help_text="It returns to before this plan.", null=True),
                ),
                (
                    "method_before",
                    models.CharField(blank=True, help_text="The patient's own choice until then.", max_length=64),
                ),
                ("due_at", models.DateTimeField(blank=True, db_index=True, null=True)),
                ("applied_at", models.DateTimeField(blank=True, null=True)),
                ("changes", models.JSONField(blank=True, help_text="What applying it changed.", null=True)),
                (
                    "model_before",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="registry.trainedmodel",
                    ),
                ),
                (
                    "patient",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="recalibration_plans",
                        to="people.patient",
                    ),
                ),
                (
                    "requested_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="plans",
                        to="calibration.clinicrun",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="recalibration",
            name="plan",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="orders",
                to="calibration.recalibrationplan",
            ),
        ),
        migrations.AddField(
            model_name="recalibration",
            name="undone_by",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="undone_orders",
                to="calibration.recalibrationplan",
            ),
        ),
        migrations.AddConstraint(
            model_name="recalibrationplan",
            constraint=models.UniqueConstraint(fields=("patient", "number"), name="recalibration_plan_once"),
        ),
        migrations.RunPython(_group_orders),
        migrations.RemoveField(model_name="recalibration", name="by_adoption"),
        migrations.AlterField(
            model_name="recalibration",
            name="plan",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="orders", to="calibration.recalibrationplan"
            ),
        ),
    ]
