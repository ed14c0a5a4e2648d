import re

from django.core.management import call_command


def test_the_schema_is_valid_and_has_no_warnings(tmp_path):
    call_command("spectacular", validate=True, fail_on_warn=True, file=tmp_path / "schema.yaml")
    assert "/api/v1/patients/{patient_id}/blood-pressure" in (tmp_path / "schema.yaml").read_text()


def test_the_schema_and_its_browser_need_no_login_and_no_other_host(client, db):
    assert client.get("/api/v1/schema").json()["components"]["securitySchemes"]["tokenAuth"]["scheme"] == "bearer"
    assets = re.findall(r'(?:src|href)="([^"]+)"', client.get("/api/v1/docs").text)
    assert len(assets) >= 3
    for asset in assets:
        assert re.match(r"/\w", asset)
        assert client.get(asset).status_code == 200
