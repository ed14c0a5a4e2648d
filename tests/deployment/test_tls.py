"""docker/nginx.conf with a real nginx, in front of the compose file's services."""

import hashlib
import re
import shutil
import socket
import ssl
import subprocess
from contextlib import closing, suppress
from urllib.parse import urlsplit

import pytest
import requests

from tests.api.tus.calls import BYTES, TUS
from tests.deployment.stack import DOCKER, HOST, Stack
from tests.factories import PASSWORD
from tests.faults.phones import recording
from tests.faults.servers import Process, eventually, free_port

pytestmark = [
    pytest.mark.slow,
    pytest.mark.exhaustive,
    pytest.mark.skipif(not all(map(shutil.which, ["nginx", "openssl"])), reason="needs nginx and openssl on PATH"),
]
LOGIN = {"username": "ada", "password": PASSWORD}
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


@pytest.fixture(scope="module")
def proxy(tmp_path_factory):
    """Its address and its certificate."""
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    with closing(Stack(folder)) as stack:
        stack.up()
        stack.running["nginx"] = nginx(folder, stack.address, port)
        stack.execute("web", "cuffless manage check --deploy --fail-level WARNING").check_returncode()
        stack.execute("web", ["cuffless", "manage", "shell", "-c", ADMIN]).check_returncode()
        yield f"https://127.0.0.1:{port}", str(folder / "fullchain.pem")


@pytest.fixture
def site(proxy):
    with requests.Session() as http:
        http.trust_env, (address, http.verify) = False, proxy
        yield address, http


def test_a_browser_logs_in_and_a_client_uploads_through_the_proxy(site):
    address, http = site
    form = http.get(f"{address}/login")
    assert "max-age=31536000" in form.headers["Strict-Transport-Security"]
    csrf = {"csrfmiddlewaretoken": re.search(r'csrfmiddlewaretoken" value="(\w+)', form.text)[1]}
    home = http.post(form.url, LOGIN | csrf, headers={"Origin": address})
    assert (home.status_code, home.url) == (200, f"{address}/")
    assert {each.name: each.secure for each in http.cookies} == {"csrftoken": True, "sessionid": True}
    assert [http.get(form.url, headers={"Host": name}).status_code for name in (HOST, "other.example")] == [
        200,
        400,
    ]

    script = http.get(f"{address}/static/plotly/plotly.min.js", stream=True)
    assert (script.headers["Content-Encoding"], "Content-Encoding" in home.headers) == ("gzip", False)

    api = f"{address}/api/v1"
    http.headers["Authorization"] = f"Bearer {http.post(f'{api}/auth/token', json=LOGIN).json()['token']}"
    patient = http.post(f"{api}/patients", json={"name": "Bea"}).json()
    # With blank lines, to pass nginx's usual limit of a megabyte.
    sent = http.post(f"{api}/patients/{patient['id']}/sessions", files={"file": recording(0)[0] + b"\n" * 2**20})
    assert sent.status_code == 202, sent.text
    eventually(lambda: http.get(f"{api}/sessions/{sent.json()['id']}").json()["status"] == "done")


def test_a_chunked_upload_that_is_cut_off_keeps_what_came(site):
    (address, http), data, cut = site, bytes(range(251)) * 4000, 800_000
    api = f"{address}/api/v1"
    http.headers["Authorization"] = f"Bearer {http.post(f'{api}/auth/token', json=LOGIN).json()['token']}"
    # Other routes cannot read a chunked body, and nginx gives it a length for them.
    patient = http.post(f"{api}/patients", iter([b'{"name": "Cy"}']), headers={"Content-Type": "application/json"})
    opening = TUS | {"Upload-Length": str(len(data)), "Upload-Metadata": "filename YQ=="}
    path = http.post(f"{api}/patients/{patient.json()['id']}/uploads", headers=opening).headers["Location"]

    # As Android's tus client sends it.
    where, trusted = urlsplit(address), ssl.create_default_context(cafile=http.verify)
    headers = TUS | {"Content-Type": BYTES, "X-HTTP-Method-Override": "PATCH", "Upload-Offset": "0"}
    raw = headers | {"Host": where.netloc, "Authorization": http.headers["Authorization"]}
    head = f"POST {path} HTTP/1.1\r\n" + "".join(f"{name}: {value}\r\n" for name, value in raw.items())
    plain = socket.create_connection((where.hostname, where.port))
    with trusted.wrap_socket(plain, server_hostname=where.hostname) as connection:
        connection.sendall(f"{head}Transfer-Encoding: chunked\r\n\r\n".encode())
        for at in range(0, cut, 4000):
            connection.sendall(b"%x\r\n%s\r\n" % (4000, data[at : at + 4000]))
        # Closing with TLS's tickets unread would reset the connection, and drop what nginx has yet to read.
        connection.shutdown(socket.SHUT_WR)
        while connection.recv(4096):
            pass

    offset = eventually(lambda: int(http.head(address + path, headers=TUS).headers["Upload-Offset"]), 10)
    assert cut - 2**17 < offset <= cut
    rest = http.post(address + path, data=iter([data[offset:]]), headers=headers | {"Upload-Offset": str(offset)})
    session = http.get(f"{api}/sessions/{rest.headers['Cuffless-Session']}").json()
    assert session["files"][0]["sha256"] == hashlib.sha256(data).hexdigest()
