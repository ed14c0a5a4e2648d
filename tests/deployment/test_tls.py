"""docker/nginx.conf with a real nginx, in front of the compose file's services."""

import re
import shutil
import socket
import subprocess
from contextlib import closing, suppress

import pytest
import requests

from tests.deployment.stack import DOCKER, HOST, Stack
from tests.factories import PASSWORD
from tests.faults.phones import recording
from tests.faults.servers import Process, eventually, free_port

pytestmark = [
    pytest.mark.slow,
    pytest.mark.exhaustive,
    pytest.mark.skipif(not all(map(shutil.which, ["nginx", "openssl"])), reason="needs nginx and openssl on PATH"),
]
ADMIN = f"""
from cuffless.people.models import Clinic, User
User.objects.create_user("ada", password="{PASSWORD}", role="admin", clinic=Clinic.objects.create(name="Clinic"))
"""


def nginx(folder, upstream, port):
    certify = "openssl req -x509 -newkey rsa:2048 -nodes -keyout privkey.pem -out fullchain.pem -subj /CN=test"
    subprocess.run([*certify.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=folder, check=True)
    site = (DOCKER / "nginx.conf").read_text()
    for real, local in {
        "listen 80": f"listen 127.0.0.1:{free_port()}",
        "listen 443": f"listen 127.0.0.1:{port}",
        "/etc/ssl/cuffless": str(folder),
        "http://127.0.0.1:8000": upstream,
    }.items():
        site = site.replace(real, local)
    spools = "".join(f"{each}_temp_path {each};" for each in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    main = f"daemon off; pid nginx.pid; events {{}} http {{ access_log off; {spools}\n{site} }}"
    (folder / "nginx.conf").write_text(main)
    process = Process(["nginx", "-e", "stderr", "-p", folder, "-c", "nginx.conf"], folder / "nginx.log").start()
    process.until(lambda: listens(port))
    return process


def listens(port):
    with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
        return True


def test_a_browser_logs_in_and_a_client_uploads_through_the_proxy(tmp_path):
    port, http = free_port(), requests.Session()
    address = f"https://127.0.0.1:{port}"
    http.trust_env, http.verify = False, str(tmp_path / "fullchain.pem")
    with closing(Stack(tmp_path)) as stack:
        stack.up()
        stack.running["nginx"] = nginx(tmp_path, stack.address, port)
        stack.execute("web", "cuffless manage check --deploy --fail-level WARNING").check_returncode()
        stack.execute("web", ["cuffless", "manage", "shell", "-c", ADMIN]).check_returncode()

        form = http.get(f"{address}/login")
        assert "max-age=31536000" in form.headers["Strict-Transport-Security"]
        login = {"username": "ada", "password": PASSWORD}
        csrf = {"csrfmiddlewaretoken": re.search(r'csrfmiddlewaretoken" value="(\w+)', form.text)[1]}
        home = http.post(form.url, login | csrf, headers={"Origin": address})
        assert (home.status_code, home.url) == (200, f"{address}/")
        assert {each.name: each.secure for each in http.cookies} == {"csrftoken": True, "sessionid": True}
        assert [http.get(form.url, headers={"Host": name}).status_code for name in (HOST, "other.example")] == [
            200,
            400,
        ]

        script = http.get(f"{address}/static/plotly/plotly.min.js", stream=True)
        assert (script.headers["Content-Encoding"], "Content-Encoding" in home.headers) == ("gzip", False)

        api = f"{address}/api/v1"
        http.headers["Authorization"] = f"Bearer {http.post(f'{api}/auth/token', json=login).json()['token']}"
        patient = http.post(f"{api}/patients", json={"name": "Bea"}).json()
        # With blank lines, to pass nginx's usual limit of a megabyte.
        sent = http.post(f"{api}/patients/{patient['id']}/sessions", files={"file": recording(0)[0] + b"\n" * 2**20})
        assert sent.status_code == 202, sent.text
        eventually(lambda: http.get(f"{api}/sessions/{sent.json()['id']}").json()["status"] == "done")
