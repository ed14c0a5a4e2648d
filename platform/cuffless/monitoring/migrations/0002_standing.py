from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("monitoring", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="setupstate",
            name="standing",
            field=models.CharField(default="unproven", max_length=16),
        ),
        migrations.AddField(
            model_name="setupstate",
            name="standing_reason",
            field=models.TextField(default="The sensors have not been judged against cuff readings yet."),
        ),
        migrations.AddField(
            model_name="watch",
            name="rules_version",
            field=models.PositiveSmallIntegerField(default=0, help_text="Of the rules that it used."),
        ),
    ]
