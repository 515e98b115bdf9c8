"""Files that a spec names, added to the web page."""

from playwright.sync_api import expect

from support.dosing import BARREL, WEATHER
from support.patients import CSV, IDS, PROBLEM, ROWS, SPEC, workbook
from support.sbml import decay


def add(page, name, content):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Add a file", exact=True).click()
    chooser.value.set_files({"name": name, "mimeType": "application/octet-stream", "buffer": content})


def open_editor(page, service, text):
    page.goto(service.url)
    expect(page.locator("#verdict")).to_contain_text("Ready to run")
    page.get_by_label("Spec").fill(text)


def test_a_workbook_gives_the_members_and_their_names_stay_text(page, service):
    open_editor(page, service, PROBLEM)
    add(page, "my study.xlsx", workbook(Data=ROWS))
    expect(page.locator("#verdict")).to_contain_text("give it as `id`")
    page.get_by_label("Spec").press_sequentially("  id: patient")
    expect(page.locator("#verdict")).to_contain_text("4 members")
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator("#job [data-part=status]")).to_have_text("succeeded")
    expect(page.locator("tbody td:nth-child(2)")).to_have_text(IDS)
    expect(page.locator("#job [data-part=member-title]")).to_contain_text("(007)")


def test_a_file_is_asked_for_replaced_and_removed(page, service):
    open_editor(page, service, SPEC)
    verdict = page.locator("#verdict")
    expect(verdict).to_contain_text("Add a file")
    add(page, "patients.csv", CSV.replace("1.5", "?").encode())
    expect(verdict).to_contain_text("Row 3, column 'k'")
    add(page, "patients.csv", CSV.encode())
    expect(verdict).to_contain_text("4 members")
    page.get_by_label("Remove patients.csv").click()
    expect(verdict).to_contain_text("Add a file")


def test_an_sbml_file_becomes_the_problem(page, service):
    open_editor(page, service, PROBLEM)
    add(page, "decay.xml", decay().text.encode())
    expect(page.locator("#verdict")).to_contain_text("Solves for A")
    page.get_by_role("button", name="Add a sweep").click()
    expect(page.locator("#verdict")).to_contain_text("25 members")
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator("#job [data-part=status]")).to_have_text("succeeded")
    expect(page.locator("tbody tr").first).to_contain_text("0.0202")  # 3 exp(-5)


def test_a_table_drives_a_job_whose_measures_sort_its_members(page, service):
    open_editor(page, service, BARREL)
    add(page, "weather.csv", WEATHER.encode())
    expect(page.locator("#verdict")).to_contain_text("3 members")
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator("#job [data-part=status]")).to_have_text("succeeded")
    page.get_by_role("button", name="peak", exact=True).click()
    expect(page.locator("tbody td:nth-child(4)")).to_have_text(["1.25", "2.5", "5"])
    page.locator("tbody tr").last.click()
    expect(page.locator("#job [data-part=member-values] span")).to_contain_text(["peak = 5", "draw at t = 1.55"])
