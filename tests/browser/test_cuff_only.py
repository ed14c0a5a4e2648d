"""A patient who has only a cuff, from enrolment to an alert and a report."""

from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect
from pypdf import PdfReader

from tests.factories import PASSWORD
from tests.faults.servers import eventually


def export(days):
    first = datetime.now(UTC) - timedelta(days=days, hours=1)
    rows = [f"{first + timedelta(hours=6 * n):%Y-%m-%d %H:%M},{168 + n % 5},105,72" for n in range(4 * days)]
    return {"name": "cuff.csv", "mimeType": "text/csv", "buffer": "\n".join(["time,sbp,dbp,pulse", *rows]).encode()}


def test_from_enrolment_to_an_alert_and_a_report(visit, axe, screen):
    name, number, page = f"Maria Rossi ({screen})", f"MRN-{screen}", visit("clinician")
    page.get_by_role("link", name="Add a patient").click()
    page.get_by_label("Name").fill(name)
    page.get_by_label("Record number").fill(number)
    page.get_by_label("Birth date").fill("1958-03-21")
    page.get_by_label("Time zone").select_option("UTC")
    page.get_by_role("button", name="Add the patient").dblclick()
    expect(page.get_by_role("status")).to_have_text(f"{name} has been added.")
    for tab in page.locator(".tabs a").all():
        expect(tab).to_be_in_viewport(ratio=1)
    axe(page)
    page.get_by_role("button", name="Invite the patient").click()

    own = visit(None, page.get_by_label("One-time link").input_value())
    own.get_by_label("Username").fill(f"maria-{screen}")
    for label in "Password", "Password, again":
        own.get_by_label(label, exact=True).fill(PASSWORD)
    own.keyboard.press("Enter")
    own.get_by_label("Files", exact=True).set_input_files(export(days=5))
    own.get_by_role("button", name="Upload").click()
    expect(own.get_by_text("20 new readings are saved.")).to_be_visible()
    expect(own.locator("#latest")).to_contain_text("170/105")
    expect(own.locator("#latest")).not_to_contain_text("ensor")
    axe(own)

    alerted = page.get_by_role("row").filter(has_text="High home average")
    eventually(lambda: page.goto(f"/?q={number}") and alerted.count())
    expect(alerted).to_contain_text("170/105")
    axe(page)
    page.get_by_role("link", name=name).click()
    page.get_by_role("link", name="Set a plan").click()
    page.get_by_role("button", name="Save the plan").click()
    expect(page.locator("#trend[aria-busy=false] [role=status]")).to_contain_text("Cuff readings from")
    axe(page)
    page.get_by_role("button", name="Acknowledge").click()
    page.get_by_role("link", name="Downloads").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the PDF").click()
    (report,) = (" ".join(each.extract_text().split()) for each in PdfReader(download.value.path()).pages)
    assert all(each in report for each in (f"{number} · born 21 Mar 1958", "Home average 170/105", "Plan: 2 readings"))
    page.get_by_role("link", name="Trend").click()
    page.get_by_role("button", name="Mark as reviewed").click()
    expect(page.get_by_role("searchbox")).to_have_value(number)
    expect(page.locator("tbody")).to_contain_text("1 acknowledged or snoozed")
