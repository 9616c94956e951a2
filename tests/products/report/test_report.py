import csv
import dataclasses
import io
import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zododask as zd
from tests.products.explore.browser import Page
from tests.sampling.chain.synthetic_chain import write_synthetic_chain
from zododask.products.report.verdict import verdict
from zododask.products.results.estimates import Estimates
from zododask.products.results.tables import Table, Value, parameters

BAND = "dirbe-25"
pytestmark = pytest.mark.filterwarnings("ignore::zododask.errors.ZododaskWarning")


@pytest.fixture(scope="module")
def tod():
    return zd.simulate(None, days=60, rate=0.002, bands=BAND, seed=4)


@pytest.fixture(scope="module")
def fit(tod):
    return zd.fit(tod, "dr2", ["cloud.i", "cloud.Omega"], client=False)


def judged(source):
    return verdict(Estimates.of(source))


def test_a_sound_fit_passes_on_every_count(fit):
    assert [finding.good for finding in judged(fit).values()] == [True] * 4


def test_each_fault_of_a_fit_is_named(tod):
    wrong = judged(zd.fit(tod, "k98", ["cloud.i"], client=False))
    assert wrong["convergence"].good and str(wrong["fit"]).startswith(f"Not a good fit. {BAND} has")
    stopped = judged(zd.fit(tod, "k98", ["cloud"], max_evaluations=1, client=False))
    assert stopped["convergence"].headline == "Not converged."
    fields = zd.Model.preset("dr2").replace({"cloud.i": 1.0}).to_dict()
    fields["priors"]["cloud.i"] = [0, 1.5]
    free = ["cloud.i", "cloud.n0", f"emissivity.cloud.{BAND}"]
    hemmed = judged(zd.fit(tod, zd.Model.from_dict(fields), free, client=False))
    assert hemmed["bounds"].headline == "On a bound: cloud.i."
    assert hemmed["degeneracy"].headline == f"Degenerate: cloud.n0, emissivity.cloud.{BAND}."


def test_each_fault_of_a_chain_is_named(tmp_path):
    chain = write_synthetic_chain(tmp_path / "chain.zarr", draws=60, chains=4, free=("cloud.i", "cloud.mu"))
    assert judged(chain)["fit"].good is None
    chain.truth |= {"sigma.dirbe-12": 0.2, f"sigma.{BAND}": 0.2}
    assert [finding.good for finding in judged(chain).values()] == [True] * 4
    chain.truth[f"sigma.{BAND}"] = 0.1
    chain.posterior["cloud.i"][0] += 0.05
    chain.posterior["monopole.dirbe-12"] = -chain.posterior[f"monopole.{BAND}"]
    chain.priors["cloud.mu"] = (0.1, float(chain.posterior["cloud.mu"].mean()) + 0.001)
    found = {topic: str(finding) for topic, finding in judged(chain).items()}
    assert found["convergence"].startswith("Not converged. R-hat is above 1.05 for cloud.i")
    assert re.match(rf"Not a good fit. {BAND} needs (2|1.99) times", found["fit"])
    assert found["bounds"].startswith("On a bound: cloud.mu.")
    assert f"monopole.dirbe-12 with monopole.{BAND} (-1.000)" in found["degeneracy"]


def test_a_run_named_script_stays_text_in_a_page_that_needs_nothing_else(browser, tmp_path):
    name = "<script>document.title='run'"
    write_synthetic_chain(tmp_path / f"{name}.zarr", draws=6, hybrid=True, free=("cloud.i",), stores=["<b>"])
    written = zd.report(tmp_path / f"{name}.zarr", tmp_path / "out")
    assert "<script" not in written.path.read_text() + written._repr_html_()
    view = Page(browser, written.path.as_uri())
    assert view.page.locator("h1").inner_text() == name
    assert view.page.locator("h1 + ul li").first.inner_text().startswith("Not converged.")
    assert view.page.locator("script, b").count() == 0
    widths = view.page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 6 and min(widths) > 300 and not view.elsewhere


def test_a_run_named_like_a_formula_stays_text_in_the_csv(fit, cli, tmp_path):
    fit.save(tmp_path / "=1+1.yaml")
    code, out, _ = cli("report", tmp_path / "=1+1.yaml", "--out", tmp_path / "out", "--json")
    assert code == 0 and json.loads(out)["fit"]["good"] is True
    head, inclination, *_ = csv.reader((tmp_path / "out" / "parameters.csv").read_text().splitlines())
    assert head[2:4] == ["'=1+1", "'=1+1 error"]
    expected = [fit.model["cloud.i"], fit.quoted_errors["cloud.i"], 2.0335188, 0.02, 2.195, 0.007]
    assert [float(cell) for cell in inclination[2:8]] == pytest.approx(expected)
    assert float(inclination[head.index("error from the model")]) == float(f"{fit.errors['cloud.i']:.2g}")
    code, _, err = cli("report", tmp_path / "=1+1.yaml", "--out", tmp_path / "out")
    assert code == 1 and "already exists" in err


def test_a_fit_to_a_map_is_not_judged_by_chi2(fit, tmp_path):
    of_map = dataclasses.replace(fit, method="map", chi2_by_band={}, counts={})
    assert zd.report(of_map, tmp_path).findings["fit"].good is None
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "parameters.csv",
        "parameters.tex",
        "report.html",
    ]


@pytest.mark.parametrize(("source", "message"), [("k98", "no record of a fit"), ("no.zarr", "no such chain")])
def test_what_is_no_fit_and_no_chain_is_refused(cli, tmp_path, source, message):
    code, _, err = cli("report", source, "--out", tmp_path / "out")
    assert code == 1 and message in err and not (tmp_path / "out").exists()


@given(st.text(r"=+-@ 1a,\"&%$#_{}\~^" + "\t\r\n", min_size=1))
def test_any_text_is_inert_in_csv_and_latex(text):
    table = Table(text, [text, "number"], [[text, -1.5]])
    (head, _), (cell, number) = csv.reader(io.StringIO(table.to_csv()))
    assert head == cell and not cell.lstrip().startswith(("=", "+", "-", "@")) and number == "-1.5"
    line = table.to_latex().splitlines()[7].removesuffix(r" & $-1.5$ \\")
    assert not set(re.sub(r"\\[a-z]+\{\}|\\[&%$#_{}]", "", line)) & set("&%$#_{}\\~^")


@given(st.floats(-1e6, 1e6), st.floats(1e-6, 10), st.integers(-12, 3))
def test_a_printed_value_is_within_its_error(value, error, power):
    value, error = value * 10.0**power, error * 10.0**power
    shown, spread, exponent = re.fullmatch(
        r"\(?(\S+) ± ([\d.]+)(?:\)e(.+))?", str(Value(value, error))
    ).groups()
    printed = np.array([float(shown), float(spread)]) * 10.0 ** int(exponent or 0)
    np.testing.assert_allclose(printed, [value, error], rtol=0, atol=0.51 * error)


def test_a_fit_gets_its_residual_from_the_data_that_are_given(fit, tod, tmp_path):
    page = zd.report(fit, tmp_path / "page.html", tod=tod, client=False).path.read_text()
    assert page.count("<h2>Residual ") == 2 and "no-residual" not in page
    assert "<td>Ω <code>cloud.Omega</code></td>" in page
    with pytest.raises(zd.ZododaskError, match="switched off"):
        zd.report(fit, tmp_path / "other.html", tod=tod, residuals=False)


def test_readers_get_symbols_and_programs_get_code_names():
    table = parameters()
    assert ["Ω", "deg"] in [row[:2] for row in table.text_rows()]
    assert "\ncloud.Omega,deg," in table.to_csv() and "\ncloud.n0,1/AU," in table.to_csv()
    latex = table.to_latex()
    assert "\n$\\Omega$ & deg & " in latex and "cloud." not in latex and latex.isascii()
