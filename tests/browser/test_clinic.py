import pytest
from playwright.sync_api import expect


def test_a_clinician_logs_in_finds_who_needs_attention_and_marks_them_reviewed(visit, demo, axe):
    page, account = visit(None), demo.accounts["clinician"]
    page.get_by_label("Username").fill(account["username"])
    page.get_by_label("Password").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("correct username and password")
    axe(page)
    page.get_by_label("Password").fill(account["password"])
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Patients")).to_be_visible()
    expect(page.locator("tbody tr").first.locator(".alerts .badge").first).to_be_visible()

    page.get_by_role("link", name="30 days").click()
    page.get_by_role("link", name="Need calibrating").click()
    expect(page.get_by_role("link", name="Demo patient A")).to_have_count(0)
    page.get_by_role("link", name="All patients").click()
    page.get_by_role("searchbox").fill("demo b")
    page.keyboard.press("Enter")
    expect(page.locator("tbody tr")).to_have_count(1)
    expect(page.get_by_role("link", name="30 days")).to_have_attribute("aria-current", "true")

    page.get_by_role("link", name="Demo patient B").press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("Demo patient B")
    page.get_by_role("link", name="Can I trust this?").first.click()
    page.wait_for_url("**/trust?days=30*")
    page.get_by_role("link", name="Cuffless").click()
    page.get_by_role("button", name="Mark reviewed: Demo patient B").press("Enter")
    expect(page.get_by_role("status")).to_have_text("Demo patient B is marked as reviewed.")
    axe(page)
    page.get_by_role("button", name="Reviewed: Demo patient B. Undo").click()
    page.get_by_role("button", name="Log out").click()
    page.wait_for_url("**/login")


def test_another_clinics_patient_is_not_found(visit, demo, axe, console_errors):
    page = visit("other_clinician", f"/patients/{demo.patient_id('patient')}")
    expect(page.get_by_role("heading")).to_have_text("Not found")
    axe(page)
    assert "404" in console_errors.pop()
    page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="Skip to the content")).to_be_in_viewport()
    page.evaluate("document.querySelector('.brand img').removeAttribute('alt')")
    with pytest.raises(AssertionError, match="alternat"):  # The check itself can fail.
        axe(page)


@pytest.mark.parametrize("screen", ["desktop"])
def test_the_api_docs_and_the_django_admin_work_under_the_content_security_policy(visit):
    page = visit("superuser", "/api/v1/docs")
    page.get_by_placeholder("Filter by tag").fill("patients")
    page.get_by_text("Write a dated note").click()
    expect(page.get_by_role("button", name="Try it out")).to_be_visible()
    page.goto("/admin/people/patient/")
    page.get_by_role("link", name="Demo patient A").click()
    expect(page.get_by_label("Time zone")).to_have_value("Europe/Rome")
