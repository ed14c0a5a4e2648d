from pathlib import Path

import edfio
from playwright.sync_api import expect
from pypdf import PdfReader


def fetch(page, control):
    """By keyboard."""
    with page.expect_download() as download:
        control.press("Enter")
    return Path(download.value.path())


def test_a_clinician_downloads_a_report_a_table_and_a_session(visit, demo, axe):
    page = visit("clinician", f"/patients/{demo.patient_id('patient')}/downloads")
    page.get_by_role("link", name="7 days").click()
    expect(page.get_by_role("link", name="7 days")).to_have_attribute("aria-current", "true")
    axe(page)
    report = PdfReader(fetch(page, page.get_by_role("button", name="Download the PDF"))).pages[0].extract_text()
    assert page.get_by_role("heading", level=1).inner_text() in report
    header, *days = fetch(page, page.get_by_role("button", name="By day")).read_text().splitlines()
    assert header.startswith("start,end,sbp,dbp")
    assert 1 <= len(days) <= 8
    assert edfio.read_edf(fetch(page, page.get_by_role("link", name="EDF").first)).labels == ("ECG", "PPG")
