import json
import re
from importlib.resources import files

import jsonschema
import pytest
import yaml

from tests.deployment.stack import DOCKER, HOST, instructions, interpolate, make_env, read_env

ROOT = DOCKER.parent
TEXT = (DOCKER / "compose.yaml").read_text()
COMPOSE = yaml.safe_load(TEXT)
SECRETS = "CUFFLESS_SECRET_KEY", "POSTGRES_PASSWORD", "REDIS_PASSWORD"


def test_the_compose_file_fits_the_compose_specification():
    schema = json.loads(files("check_jsonschema.builtin_schemas").joinpath("vendor/compose-spec.json").read_text())
    jsonschema.validate(COMPOSE, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(TEXT.replace("healthcheck:", "health_check:")), schema)


@pytest.mark.parametrize("absent", SECRETS)
def test_no_secret_has_a_default(absent):
    with pytest.raises(KeyError, match=absent):
        interpolate(TEXT, {name: "given" for name in SECRETS if name != absent})
    assert set(re.findall(rf"\$\{{?{absent}(..)", TEXT)) == {":?"}


def test_secrets_are_new_private_and_never_replaced(tmp_path):
    assert make_env(tmp_path, "https://with.scheme").returncode == 2
    assert make_env(tmp_path).returncode == 0
    made = read_env(tmp_path)
    assert len({made[name] for name in SECRETS if len(made[name]) == 64}) == 3
    assert (made["CUFFLESS_ALLOWED_HOSTS"], (tmp_path / ".env").stat().st_mode & 0o777) == (HOST, 0o600)
    assert "Edit it instead" in make_env(tmp_path).stderr
    assert read_env(tmp_path) == made


def test_every_server_is_checked_and_only_the_web_is_published_on_loopback():
    services = COMPOSE["services"]
    assert [name for name, each in services.items() if "healthcheck" not in each] == ["migrate"]
    assert [port.split(":")[0] for each in services.values() for port in each.get("ports", [])] == ["127.0.0.1"]


def test_the_image_is_not_root_and_is_given_all_that_it_copies():
    build, final = instructions()
    assert int(dict(final)["USER"]) > 0
    copied = {source for name, words in build if name == "COPY" for source in words.split()[:-1]}
    assert copied == set(re.findall(r"^!(.*)", (DOCKER / "Dockerfile.dockerignore").read_text(), re.MULTILINE))
    assert all((ROOT / source).exists() for source in copied)


def test_the_temporary_folder_is_on_the_volume_and_not_in_memory():
    assert "TMPDIR=/data/tmp" in dict(instructions()[-1])["ENV"].split()
    assert (COMPOSE["x-app"]["volumes"], COMPOSE["x-app"]["tmpfs"]) == (["data:/data"], ["/tmp"])


def test_every_variable_that_the_product_reads_is_documented():
    sources = [*ROOT.glob("platform/**/*.py"), *ROOT.glob("api/**/*.py"), DOCKER / "compose.yaml"]
    pattern = r"\bCUFFLESS_[A-Z0-9_]+|\b(?:DATABASE|BROKER)_URL|(?<=\$\{)[A-Z_]+(?=:)"
    read = {name for path in sources for name in re.findall(pattern, path.read_text())}
    documented = set(re.findall(r"`([A-Z0-9_]+)`", (ROOT / "docs/operate/deployment.md").read_text()))
    assert len(read) > 15
    assert read - documented == set()
