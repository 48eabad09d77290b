"""The report, in headless Chromium."""

import pytest

import handsrc
from support import cli

HOSTILE = ["</script><script>document.title='run'</script>", "=1+1", "<img src=x onerror=alert(1)> $data <!--"]


@pytest.fixture
def show(open_page, tmp_path):
    return lambda run: open_page(handsrc.write_report(run, tmp_path / "page.html"))


def column(page, number):
    return page.locator(f"#gauge-table td:nth-child({number})").all_text_contents()


def test_gauges_are_plotted_and_sorted(show, sample_run):
    page = show(sample_run)
    assert page.locator("#gauge-plots polyline").count() == 2 * 4
    assert page.locator("#gauge-plots circle title").count() == len(sample_run.observations)
    heading = page.get_by_role("button", name="Flow error before")
    heading.click()
    assert column(page, 9) == ["10", "104", "166", "280", ""]
    heading.click()
    assert column(page, 9) == ["280", "166", "104", "10", ""]
    assert page.locator("#gauge-plots h3").first.text_content().startswith("99000030")
    page.check("#log-flow")
    assert "NaN" not in page.inner_html("#gauge-plots")


def test_any_reachs_curve_by_id_by_flag_or_by_click(show, sample_run):
    page = show(sample_run)
    page.fill("#reach-id", "990007")
    page.keyboard.press("Enter")
    assert page.text_content("#reach h3") == "Reach 990007"
    drawn = page.evaluate("curveOf(reachMap.chosen).map(([flow]) => flow)")
    assert drawn == pytest.approx(sample_run.tables.discharge_cms.sel(reach_id=990007).values, rel=3e-4)
    page.click("[data-flag=lake]")
    assert handsrc.FLAGS["lake"] in page.text_content("#reach")
    assert "lake (1)" in page.text_content("#legend")
    page.click("#zoom-in")
    page.click("#zoom-all")
    x, y = page.evaluate("reachMap.projection().map((axis) => axis(reachMap.strokesOf.get(19)[0][0]))")
    page.click("#map", position={"x": x, "y": y})
    assert page.text_content("#reach h3") == "Reach 990020"


def test_names_stay_text(show, work):
    region = handsrc.copy_sample(work.folder / "sample")
    rows = [f"990000{i + 1}0,{name},{990001 + i}" for i, name in enumerate(HOSTILE)]
    work.text("sample/sites.csv", "\n".join(["site_no,name,comid", *rows]))
    page = show(handsrc.build_tables(region, work.folder / "<b>run"))
    assert column(page, 2) == HOSTILE
    assert HOSTILE[0] in page.text_content("#gauge-plots")
    assert (page.title(), page.locator("script").count(), page.locator("img").count()) == (
        "Rating curves: <b>run",
        2,
        0,
    )


@pytest.mark.parametrize("from_table", [False, True])
def test_a_region_without_lines_or_gauges(show, valley, from_table):
    valley.text("reaches.csv", "id,length_m,slope\n1,300,.001\n9,300,.001")
    run = valley.build()
    if from_table:
        handsrc.export_run(run, "cfim", valley.folder / "table.csv")
        run = valley.build(inputs={"geometry": "table.csv"})
    page = show(run)
    assert ("order of id" if from_table else "centre of a catchment") in page.text_content("#map-note")
    page.click("[data-flag=no_catchment]")
    assert "No curve" in page.text_content("#reach")


def test_the_report_is_made_on_request_and_never_outlives_its_run(valley):
    assert cli("tables", valley.region(), "--out", valley.out, "--report").returncode == 0
    assert (valley.out / "report.html").exists()
    valley.build()
    assert not (valley.out / "report.html").exists()
    assert cli("report", valley.out).returncode == 0
    assert (valley.out / "report.html").exists()
