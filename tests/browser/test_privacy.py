from playwright.sync_api import expect


def test_an_admin_publishes_a_text_and_a_patient_agrees(visit, demo, axe, screen):
    admin = visit("admin", "/manage/privacy")
    admin.get_by_label("Text", exact=True).fill(f"We keep your recordings, as seen on a {screen}.")
    admin.get_by_role("button", name="Publish").click()
    expect(admin.get_by_role("status")).to_have_text("The new version is published.")
    axe(admin)

    page = visit("patient", "/me")
    page.get_by_role("link", name="Read it and answer").click()
    page.get_by_role("button", name="I agree").click()
    expect(page.locator("#trail")).to_contain_text("admin")
    axe(page)

    admin.get_by_role("link", name="Audit trail").click()
    admin.get_by_role("link", name="Changed").click()
    expect(admin.locator("#trail tbody tr").first).to_contain_text("The patient")
    axe(admin)
