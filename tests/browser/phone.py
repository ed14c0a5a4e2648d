"""The phone app in a browser, and its patient as the clinic's admin sees them."""

import io
import json
import zipfile
from dataclasses import dataclass

import requests
from playwright.sync_api import Page, expect

from tests.browser.conftest import Demo


@dataclass
class Record:
    demo: Demo
    id: str

    @classmethod
    def new(cls, demo, name):
        made = requests.post(f"{demo.url}/api/v1/patients", json={"name": name}, headers=demo.headers("admin"))
        return cls(demo, made.json()["id"])

    def call(self, method, path, **arguments):
        path = path if path.startswith("/") else f"/patients/{self.id}/{path}"
        reply = requests.request(
            method, f"{self.demo.url}/api/v1{path}", headers=self.demo.headers("admin"), **arguments
        )
        assert reply.ok, reply.text
        return reply

    def list(self, path):
        return self.call("GET", path).json()["results"]

    def code(self):
        return self.call("POST", "pairing-codes").json()["code"]

    def pressures(self):
        return [(each["sbp"], each["dbp"]) for each in self.list("cuff-readings")]

    def packets(self):
        """Those of every closed session, as (time, hex)."""
        archive = zipfile.ZipFile(io.BytesIO(self.call("GET", "archive.zip").content))
        logs = [archive.read(name) for name in archive.namelist() if name.startswith("originals/")]
        batches = [json.loads(line) for log in logs for line in log.splitlines()[1:]]
        return sorted((each["time"], each["data"]) for batch in batches for each in batch["packets"])


@dataclass
class Phone:
    page: Page

    def pair(self, record):
        # The app asks for this once it has all else that it needs offline.
        with self.page.expect_response(lambda response: "/blood-pressure?" in response.url):
            self.page.goto(f"/app/#code={record.code()}")

    def tap(self, name, role="button"):
        self.page.get_by_role(role, name=name).click()

    def open(self, tab):
        self.page.get_by_role("navigation").get_by_role("link", name=tab).click()

    def sees(self, text, role=None):
        expect(self.page.get_by_role(role, name=text) if role else self.page.get_by_text(text)).to_be_visible()

    def card(self, title):
        return self.page.locator("section", has=self.page.get_by_role("heading", name=title))

    def type_reading(self, sbp, dbp):
        self.page.get_by_label("Top number").fill(str(sbp))
        self.page.get_by_label("Bottom number").fill(str(dbp))
        self.page.get_by_role("button", name="Save the").dblclick()

    def until(self, check):
        """Wait while the browser's events are still answered."""
        for _ in range(400):
            if found := check():
                return found
            self.page.wait_for_timeout(100)
        raise AssertionError(f"Gave up waiting. The screen says:\n{self.page.inner_text('body')}")

    def wait_until_installed(self):
        self.page.evaluate("navigator.serviceWorker.ready.then(() => true)")


def forgive(console_errors, *expected):
    """Drop the errors that a test has provoked."""
    console_errors[:] = [each for each in console_errors if not any(text in each for text in expected)]
