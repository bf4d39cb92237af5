"""The live page, in real Chromium."""

from playwright.sync_api import expect

from tests.support.browser import chromium
from tests.support.cluster import make_ticks, write_csv

expect.set_options(timeout=30_000)


def test_the_demos_curves_are_drawn_beside_the_truth_and_advance(processes):
    demo = processes.voltrack("demo").ready()
    with chromium(demo.url) as page:
        expect(page.locator("#curves path.line")).to_have_count(3)
        expect(page.locator("#curves path.truth")).to_have_count(3)
        for selector in ("#curves path.line", "#returns path.band"):
            shape = page.locator(selector).first
            before = shape.get_attribute("d")
            assert before.count("L") > 20 and "NaN" not in before
            expect(shape).not_to_have_attribute("d", before)

        page.select_option("#model", "kernel")
        expect(page.locator("#curves path.line")).to_have_count(6)
        page.click("text=Annual vol.")
        expect(page.locator("#symbols tr").last).to_contain_text("SIM-BOND")
        page.fill("#search", "oil")
        expect(page.locator("#symbols tr")).to_have_count(1)
        page.click("#symbols tr")
        expect(page.locator("#name")).to_have_text("SIM-OIL")
    demo.stop()


def test_any_symbol_shows_as_text_even_while_warming_up(processes, tmp_path):
    names = {"S0": "<script>console.error(1)</script>", "S1": "<img src=x> &#%+"}
    ticks = [tick | {"symbol": names[tick["symbol"]]} for tick in make_ticks(2, 200)]
    ticks.append({"symbol": "lone", "ts": ticks[0]["ts"], "price": 1.0})
    demo = processes.voltrack("demo", write_csv(tmp_path / "odd.csv", ticks)).learned(398)
    with chromium(demo.url) as page:
        for name in [*names.values(), "lone"]:
            page.locator("#symbols").get_by_text(name, exact=True).click()
            expect(page.locator("#name")).to_have_text(name)
            assert demo.get("/" + page.get_attribute("#buffer", "href"))[0] == 200
        expect(page.locator("#when")).to_contain_text("Warming up")
        assert page.locator("script").count() == 1 and page.locator("img").count() == 0
