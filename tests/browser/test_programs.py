from playwright.sync_api import expect


def test_an_admin_adds_a_program_with_a_double_click_and_revokes_it(visit, axe, screen):
    page, name = visit("admin", "/manage/programs"), f"Health record on a {screen}"
    page.get_by_label("Name").fill(name)
    page.get_by_label("Read through FHIR").check()
    page.get_by_role("button", name="Make its token").dblclick()
    headers = {"Authorization": f"Bearer {page.get_by_label('Token', exact=True).input_value()}"}
    assert page.request.get("/api/v1/fhir/Patient", headers=headers).ok
    axe(page)

    page.reload()
    expect(page.get_by_label("Token", exact=True)).to_have_count(0)
    card = page.locator("section.card", has_text=name)
    card.get_by_text("Revoke it").click()
    card.get_by_role("button", name="Revoke").click()
    expect(page.get_by_role("status")).to_contain_text(f"{name} is revoked")
    assert page.request.get("/api/v1/fhir/Patient", headers=headers).status == 401
