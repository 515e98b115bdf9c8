"""The web page and the HTTP reference, used as a person would."""

import json
import re

import numpy as np
import pandas
import pytest
from playwright.sync_api import expect

from support import solved
from support.services import Service

TOKEN = "open-sesame"


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def part(page, name):
    return page.locator(f"#job [data-part={name}]")


def column(page, place):
    return page.locator(f"tbody td:nth-child({place})")


def open_job(page, service, spec):
    job = service.finish(service.submit(spec))
    page.goto(f"{service.url}/#job/{job['id']}")
    return job


def expect_plot(page, title):
    image = page.get_by_alt_text(f"{title} plot")
    expect(image).to_have_js_property("naturalWidth", 1350)
    return image


def downloaded(page, name):
    page.get_by_text("Download", exact=True).click()
    with page.expect_download() as download:
        button(page, name).click()
    return download.value.path()


def test_from_a_preset_to_the_plot_of_a_sweep(page, service):
    page.goto(service.url)
    page.get_by_label("Preset").select_option("lotka_volterra")
    button(page, "Add a sweep").click()
    expect(page.locator("#verdict")).to_contain_text("25 members")
    typed = page.get_by_label("Spec").input_value()
    button(page, "Run").click()
    expect(part(page, "status")).to_have_text("succeeded")
    expect_plot(page, "Trajectories")
    expect(part(page, "tiles")).to_contain_text("vs reference, over 16 members")
    button(page, "Phase").click()
    expect_plot(page, "Phase")

    button(page, "Next").click()
    expect(part(page, "range")).to_have_text("13 to 24 of 25")
    expect(column(page, 1).first).to_have_text("12")
    button(page, "Edit a copy").click()
    expect(page.get_by_label("Spec")).to_have_value(typed)


def test_faults_are_shown_on_their_lines_until_they_are_fixed(page, service):
    text = "problem:\n  equations: {x: -kk*x}\n  parameters: {k: 1}\n  initial: {x: 1}\ntime: {end: 1, outptus: 3}\n"
    page.goto(service.url)
    page.get_by_label("Spec").fill(text)
    expect(page.locator(".line.faulty")).to_have_text([re.compile("equations.*kk.*kk"), re.compile("time.*outputs")])
    page.get_by_role("button", name="Line 2").click()
    assert page.get_by_label("Spec").evaluate("area => area.selectionStart") == text.index("\n  parameters")

    page.reload()
    expect(page.get_by_label("Spec")).to_have_value(text)
    page.get_by_label("Spec").fill(text.replace("kk", "k").replace("outptus", "outputs"))
    expect(page.locator("#verdict")).to_contain_text("1 member · 3 output times")
    expect(page.locator(".line.faulty")).to_have_count(0)


def test_the_trajectory_arrives_and_the_job_is_cancelled_resumed_and_deleted(page, service):
    def expect_more_of_the_trajectory():
        curve = part(page, "chart").locator("path").first
        expect(curve).not_to_have_attribute("d", curve.get_attribute("d"))

    page.goto(service.url)
    page.get_by_label("Spec").fill(json.dumps(solved.ENDLESS))
    page.keyboard.press("Control+Enter")
    page.wait_for_url("**/#job/*")
    path = f"/v1/jobs/{page.url.rpartition('/')[2]}"
    try:
        expect(part(page, "remaining")).to_contain_text("left")
        expect_more_of_the_trajectory()
        button(page, "Cancel").click()
        expect(part(page, "status")).to_have_text("cancelled")
        expect_plot(page, "Trajectories")
        button(page, "Resume").click()
        expect_more_of_the_trajectory()
        page.once("dialog", lambda dialog: dialog.accept())
        button(page, "Delete").click()
        expect(page.get_by_role("heading", name="New job")).to_be_visible()
        assert service.http.get(path).status_code == 404
    finally:
        service.http.delete(path)


def test_members_are_sorted_filtered_chosen_and_downloaded(page, service):
    job = open_job(page, service, solved.BLOW_UP)
    button(page, "initial.x").click()
    expect(column(page, 2)).to_have_text(["-1", "0.5", "1.25", "2.5"])
    button(page, "initial.x").click()
    page.get_by_label("Status").select_option("failed")
    expect(column(page, 1)).to_have_text(["3", "1"])
    column(page, 1).last.click()
    expect(part(page, "member-message")).to_contain_text("blows up near t = 0.")
    expect(part(page, "chart")).to_contain_text("20 at t = 0.75")

    np.testing.assert_array_equal(np.load(downloaded(page, ".npz Solution, for NumPy"))["y"], service.y(job["id"]))
    assert len(pandas.read_parquet(downloaded(page, ".parquet Table of members"))) == 4


def test_a_copy_of_anothers_job_is_the_same_spec(page, service):
    labels = {"null": "true", "a: b": "#c", "n": "1e3", "inf": "-x ", "multi": "a\nb"}
    job = open_job(page, service, solved.HEAT | {"labels": labels})
    expect(part(page, "chart").locator("path")).to_have_count(3)
    button(page, "Edit a copy").click()
    text = page.get_by_label("Spec").input_value()
    assert service.http.post("/v1/validate", content=text).json()["spec"] == job["spec"]


def test_sensitivity_and_its_warning(page, service):
    open_job(page, service, solved.UNCONVERGED)
    expect_plot(page, "Sensitivity")
    expect(part(page, "notices")).to_contain_text("not converged")


def test_every_plots_tab_shows_in_a_narrow_window(page, service):
    page.set_viewport_size({"width": 1150, "height": 900})
    open_job(page, service, solved.DECAY | {"sweep": {"vary": {"k": [1, 2], "solver.rtol": [1e-4, 1e-8]}}})
    expect(button(page, "Grid")).to_be_in_viewport(ratio=1, timeout=5000)


def test_the_crib_beside_the_editor_is_valid(page, service):
    page.goto(service.url)
    problem, *additions = page.locator(".crib pre").all_inner_texts()
    rows = ("patients.csv", "patient,k\nA,2\n")
    replies = [
        service.http.post("/v1/validate", files={"spec": f"{problem}\n{text}", "file": rows}) for text in additions
    ]
    assert [reply.status_code for reply in replies] == [200] * 5


def test_users_text_is_not_markup(page, service):
    markup = "<img src=x><b>bold</b>"
    open_job(page, service, solved.INACCURATE | {"name": f"{markup}\u202e", "labels": {markup: markup}})
    expect(part(page, "name")).to_have_text(f"{markup}\ufffd")
    expect(part(page, "origin")).to_contain_text(f"{markup}: {markup}")
    expect(part(page, "notices")).to_contain_text("1 member may be inaccurate")
    expect(page.locator("#jobs [aria-current]")).to_contain_text(markup)
    button(page, "Edit a copy").click()
    page.get_by_label("Spec").fill(f"{markup}: 1")
    expect(page.locator("#verdict")).to_contain_text(markup)
    expect(page.locator("b, img[src=x]")).to_have_count(0)


def test_a_job_that_is_gone(page, service):
    page.goto(f"{service.url}/#job/nosuchjob")
    expect(page.locator("#job")).to_contain_text("There is no job with this id")


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("guarded"), workers=0, SASK_TOKEN=TOKEN) as service:
        yield service


def test_the_page_asks_for_the_token_and_keeps_it_out_of_addresses(page, guarded):
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))
    page.goto(f"{guarded.url}/#job/{guarded.submit(solved.DECAY)}")
    for token, answer in (("wrong", "SASK_TOKEN"), (TOKEN, "That token is wrong")):
        expect(page.get_by_role("dialog")).to_contain_text(answer)
        page.get_by_label("Token").fill(token)
        button(page, "Sign in").click()
    expect(part(page, "status")).to_have_text("queued")
    expect(part(page, "notices")).to_contain_text("worker")
    assert np.load(downloaded(page, ".npy The array y alone")).shape == (4, 5, 3)
    button(page, "Cancel").click()
    expect_plot(page, "Trajectories")
    assert not [address for address in addresses if TOKEN in address]
    button(page, "Sign out").click()
    expect(page.get_by_role("dialog")).to_contain_text("SASK_TOKEN")
    assert TOKEN not in page.evaluate("JSON.stringify(sessionStorage)")


def test_the_reference_asks_for_the_token_and_runs_its_example(page, guarded):
    page.goto(f"{guarded.url}/docs")
    page.get_by_label("Token").fill(TOKEN)
    button(page, "Open").click()
    page.locator(".opblock-post", has_text="Submit Job").locator(".opblock-summary-control").click()
    button(page, "Execute").click()
    expect(page.locator(".live-responses-table tbody .response-col_status")).to_have_text("201")


def test_the_page_waits_out_a_restart(page, guarded):
    job = guarded.submit(solved.DECAY)
    page.goto(f"{guarded.url}/#job/{job}")
    page.get_by_label("Token").fill(TOKEN)
    button(page, "Sign in").click()
    expect(part(page, "status")).to_have_text("queued")
    guarded.kill()
    expect(page.locator("#outage")).to_be_visible()
    guarded.start().http.post(f"/v1/jobs/{job}/cancel")
    expect(part(page, "status")).to_have_text("cancelled")
    expect(page.locator("#outage")).to_be_hidden()


def test_the_jobs_verdict_is_shown(page, service):
    page.goto(service.url)
    page.get_by_label("Spec").fill(json.dumps(solved.SEPARATRIX))
    button(page, "Run").click()
    expect(part(page, "notices")).to_contain_text("1 of the 16 members checked is far from the reference solve")


def test_stepping_through_a_field_on_a_plane(page, service):
    axis = {"interval": [0, 1], "points": 32}
    spec = {"problem": {"preset": "gray_scott", "domain": {"x": axis, "y": axis}}, "time": {"end": 40}}
    open_job(page, service, solved.swept(spec, feed=[0.03, 0.04]))
    expect_plot(page, "Members")
    expect(part(page, "tiles")).to_contain_text("in space, over 2 members")
    column(page, 1).last.click()
    last = expect_plot(page, "Field").get_attribute("src")
    with page.expect_request(re.compile(r"/plot\?.*member=1&time=9")):
        page.get_by_label("Output").press("ArrowLeft")
    expect(expect_plot(page, "Field")).not_to_have_attribute("src", last)
    expect(page.locator("thead")).to_contain_text("error in space")


def test_a_page_of_large_fields_has_fewer_members(page, service):
    domain = {"x": {"interval": [0, 1], "points": 512}, "y": {"interval": [0, 1], "points": 256}}
    problem = {"equations": {"u": 0}, "parameters": {"k": 1}, "initial": {"u": "k"}, "domain": domain}
    spec = {"problem": problem, "time": {"end": 1, "outputs": 1}, "solver": {"method": "rk4", "steps": 1}}
    open_job(page, service, solved.swept(spec | {"reference": "none"}, k=[*range(9)]))
    expect(part(page, "range")).to_have_text("1 to 8 of 9")
    button(page, "Next").click()
    expect(column(page, 1)).to_have_text(["8"])
