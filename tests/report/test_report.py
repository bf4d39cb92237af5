import csv
import json

import numpy as np
import pytest

from tests.support import needs
from tests.support.browser import chromium
from tests.support.process import voltrack
from voltrack import offline

pytestmark = pytest.mark.xdist_group("report")


def test_the_intel_sample_as_a_page_and_as_json(tmp_path):
    file, out = needs.data("intc_2000_2008.csv"), tmp_path / "report.html"
    voltrack("report", file, "-o", out)
    with chromium(out.as_uri()) as page:
        assert "The level of volatility fell around 2003-01" in page.inner_text("ul")
        widths = page.eval_on_selector_all("img", "all => all.map(image => image.naturalWidth)")
        assert len(widths) == 6 and min(widths) > 500

    (found,) = json.loads(voltrack("report", file, "--json").stdout)["symbols"].values()
    returns = np.diff(np.log(np.loadtxt(file, delimiter=",", skiprows=1, usecols=1)))
    assert found["two_step_constancy"]["pvalues"] == pytest.approx(
        offline.constancy_test(returns).pvalues
    )
    assert found["atv_garch"]["transitions"] == 1 and found["refusals"] == {}
    assert found["qmle_curves"]["ts"][-1] == found["last_ts"] == "2008-12-31T00:00:00Z"
    assert found["backtest"]["qlike"] < found["backtest"]["ewma_qlike"]


def test_odd_symbols_stay_text_and_a_short_one_is_left_out_aloud(tmp_path):
    sizes, out = {"<b>$\\x$": 150, 'a"b\\': 150, "<i>short": 10}, tmp_path / "report.html"
    with (tmp_path / "in.csv").open("w", newline="") as file:
        rows = [
            (name, r) for name, n in sizes.items() for r in offline.simulate(n, 1.0, 0.2).returns
        ]
        csv.writer(file).writerows([("symbol", "return"), *rows])
    voltrack("report", tmp_path / "in.csv", "-o", out)
    with chromium(out.as_uri()) as page:
        assert page.locator("h1").all_inner_texts() == list(sizes)[:2]
        assert "left out '<i>short': too few returns" in page.inner_text("body")
        assert page.locator("b, i").count() == 0


def test_a_report_on_the_buffer_of_a_running_service(processes, tmp_path):
    demo = processes.voltrack("demo").ready()
    demo.wait_for(lambda: demo.ticks().get("SIM-FX", 0) > 2000, "a full buffer")
    report = voltrack("report", "-", "--json", input=demo.get("/buffer.csv?symbol=SIM-FX")[1])
    assert json.loads(report.stdout)["symbols"]["SIM-FX"]["returns"] == 2000
