"""Learning and adopting a sensor through the pages."""

import pytest

from cuffless.learning.models import Learning
from cuffless.registry.models import Adoption
from tests.estimator.cohorts import cohort
from tests.pages import Form, link, words
from tests.sensors import enrol, finished_learning


@pytest.fixture
def device(client, clinic_admin, worker):
    client.force_login(clinic_admin)
    return enrol(clinic_admin.clinic, cohort("twice", people=1, readings=3)[0], kind="<b>patch")


def test_a_double_tap_starts_one_learning_which_says_that_the_data_is_too_little(client, device, worker):
    page = client.get("/manage/learning")
    assert "<b>patch 1 3 Nothing" in words(page)
    assert "<b>" not in page.text
    form = Form(page, "Learn")
    assert "Waiting for a worker" in words(form.send())
    worker.run()
    again = form.send()
    assert "Nothing learned Learning a sensor needs" in words(again)
    assert (Learning.objects.count(), "Adopt" in words(again)) == (1, False)
    assert "No real patient" in words(form.send(device_kind="ring"))


def test_a_result_is_shown_adopted_against_advice_and_stopped(client, clinic_admin, device, worker):
    learning = finished_learning(clinic_admin, device_kind=device.kind, recommended=False)
    page = client.get(link(client.get("/manage/learning"), device.kind))
    errors, ratio = learning.comparison["shipped"], learning.comparison["ratios"]["shipped"]
    assert f"The shipped prior {errors[0]:.1f} {errors[1]:.1f}" in words(page)
    assert f"{ratio['low'][0]:.2f} to {ratio['high'][0]:.2f}" in words(page)
    form = Form(page, "Adopt")
    assert "confirm that and give a reason" in words(form.send(reason="A trial"))
    assert "Give a reason" in words(form.send(against_advice="on"))
    for _ in "12":
        page = form.send(against_advice="on", reason="A trial")
    assert "1 patient is still to come" in words(page)
    assert "0 using it" in words(page)
    worker.run()
    page = client.get(f"/manage/learning/{learning.id}")
    assert "1 using it, 0 passed over" in words(page)
    assert "the clinic has adopted" in words(client.get(link(page, device.patient.name)))
    assert "Retire" not in words(client.get("/manage/models"))
    stop = Form(page, "Stop using it")
    stop.send()
    worker.run()
    page = stop.send()
    assert "nothing was changed" in words(page)
    assert "0 using it" in words(page)
    assert Adoption.objects.get().stopped_by == clinic_admin
