"""The manual's length, and the parts of the site's build. tests/test_site.py builds the whole."""

import markdown
import nbformat
import pytest
import yaml
from manual import ROOT, execution, hosts, notebooks, pages
from nbformat.v4 import new_code_cell, new_notebook, new_output

# An hour, at 220 words a minute. Code counts too.
MOST_WORDS = 13_000


def pages_under(entry):
    if isinstance(entry, str):
        return [entry]
    return [
        page for one in (entry.values() if isinstance(entry, dict) else entry) for page in pages_under(one)
    ]


def words_of(source):
    if source.suffix == ".ipynb":
        return sum(len(cell.source.split()) for cell in nbformat.read(source, 4).cells)
    return len(source.read_text("utf-8").split())


def test_the_readme_and_the_manual_read_in_an_hour():
    nav = yaml.load((ROOT / "mkdocs.yml").read_text("utf-8"), yaml.BaseLoader)["nav"]
    (manual,) = (entry for entry in nav if "Manual" in entry)
    sources = {pages.address(path): path for path in [*ROOT.glob("docs/*.md"), *execution.NOTEBOOKS]}
    words = {page: words_of(sources[page]) for page in pages_under(manual)}
    assert words_of(ROOT / "README.md") + sum(words.values()) <= MOST_WORDS, words


def test_links_of_the_repository_lead_to_pages_of_the_site():
    text = "[a](../README.md#limits) [b](../notebooks/3-fit.ipynb) `[c](../README.md)` [d](gone.md)"
    moved, linked = pages.with_site_links(text, ROOT / "docs" / "maps.md")
    assert moved == "[a](index.md#limits) [b](notebooks/3-fit.md) `[c](../README.md)` [d](gone.md)"
    assert linked == {ROOT / "README.md", ROOT / "notebooks" / "3-fit.ipynb"}


def test_a_list_keeps_its_paragraphs_and_its_inner_lists():
    shown = markdown.markdown(pages.with_wide_lists("Steps:\n1. one\n\n   more\n\n   - inner\n2. two\n"))
    assert shown.count("<ol>") == 1
    assert shown.index("<ol>") < shown.index("more") < shown.index("<ul>") < shown.index("</ol>")


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ('<script defer src="https://example.org/a.js">', ["https://example.org/a.js"]),
        ('<link rel="stylesheet" href="//example.org/a.css">', ["//example.org/a.css"]),
        ("p { background: url(http://example.org/a.png) }", ["http://example.org/a.png"]),
        ('<a href="https://example.org"><img src="images/a.png"></a>', []),
    ],
)
def test_what_a_page_loads_from_another_host_is_found(text, found):
    assert hosts.loaded_from_elsewhere(text) == found


def test_printed_text_stays_text_and_progress_bars_are_left_out():
    outputs = [new_output("stream", text=text) for text in ("\rfitting: 1\rfitting: 2\n", "a <b> c\n")]
    page = notebooks.page(new_notebook(cells=[new_code_cell("work()", outputs=outputs)]))
    assert "<pre>a &lt;b&gt; c</pre>" in page and "fitting" not in page


def test_a_warning_on_the_line_of_a_wiped_progress_bar_is_shown_without_its_file():
    pieces = ("\rfitting: 1", "\r          ", "\r/tmp/1.py:1: UserWarning: Too few.\n  work()\n")
    outputs = [new_output("stream", name="stderr", text=text) for text in pieces]
    page = notebooks.page(new_notebook(cells=[new_code_cell("work()", outputs=outputs)]))
    assert page.count("<pre>") == 1 and "<pre>UserWarning: Too few.</pre>" in page


def test_outputs_are_kept_until_the_notebook_or_the_package_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(execution, "ROOT", tmp_path)
    monkeypatch.setattr(execution, "CACHE", tmp_path / "cache")
    path, module = tmp_path / "sum.ipynb", tmp_path / "zododask" / "module.py"
    nbformat.write(new_notebook(cells=[new_code_cell("1 + 1")]), path)
    module.parent.mkdir()
    module.write_text("")
    assert execution.kept(path) is None
    execution.execute(path)
    for changed in (path, module):
        assert [cell.outputs[0].data["text/plain"] for cell in execution.kept(path).cells] == ["2"]
        before = changed.read_text()
        changed.write_text(before + "\n")
        assert execution.kept(path) is None
        changed.write_text(before)
