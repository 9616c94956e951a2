"""MkDocs hooks that add the README, the notebooks and the references to the pages of docs/."""

import logging
import re
from pathlib import Path

import nbformat
from manual import ROOT, api, commands, execution, hosts, notebooks, pages
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

log = logging.getLogger("mkdocs.hooks")
GENERATED = {"api.md": api.reference, "commands.md": commands.reference}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    listed = {ROOT / "README.md", ROOT / "CONTRIBUTING.md", *execution.NOTEBOOKS, *ROOT.glob("docs/*.md")}
    waiting, done = set(listed), set()
    while waiting:
        done.add(source := waiting.pop())
        address = pages.address(source)
        content: str | bytes = source.read_bytes()
        if address.endswith(".md"):
            content, linked = pages.with_site_links(_markdown(source), source)
            waiting |= linked - done
        if earlier := files.get_file_from_path(address):
            files.remove(earlier)
        # A file that is only linked to needs no place in the navigation.
        inclusion = InclusionLevel.INCLUDED if source in listed else InclusionLevel.NOT_IN_NAV
        files.append(_file(config, address, content, inclusion))
    return files


def on_page_content(html: str, **_: object) -> str:
    # mkdocstrings takes a parameter's first choice for its default. The signature shows the true one.
    html = re.sub(r"(?s), default:\s*<code.*?</code>\s*(?=\))", "", html)
    # Short code stays on one line, or an option would break after its dashes.
    return re.sub(r"<code>(?=[^<]{1,30}</code>)", '<code class="short">', html)


def on_post_build(config: MkDocsConfig) -> None:
    site = Path(config.site_dir)
    for path in [*site.rglob("*.html"), *site.rglob("*.css")]:
        for url in hosts.loaded_from_elsewhere(path.read_text("utf-8")):
            log.warning("%s loads %s from another host.", path.relative_to(site), url)


def _file(config: MkDocsConfig, address: str, content: str | bytes, inclusion: InclusionLevel) -> File:
    # File.generated works for plugins only.
    file = File(address, None, config.site_dir, config.use_directory_urls, inclusion=inclusion)
    file.content_bytes = content.encode() if isinstance(content, str) else content
    return file


def _markdown(source: Path) -> str:
    if source.suffix == ".ipynb":
        return _notebook(source)
    if source.suffix != ".md":
        return pages.listing(source)
    text = pages.with_wide_lists(source.read_text("utf-8"))
    return f"{text}\n{GENERATED[source.name]()}" if source.name in GENERATED else text


def _notebook(source: Path) -> str:
    note = f"This page is the notebook `notebooks/{source.name}`"
    if missing := execution.missing_file(source):
        log.info("%s is shown without outputs: %s is not in ZODODASK_TEST_DATA.", source.name, missing)
        notebook = nbformat.read(source, 4)
        note += f", without outputs: `{missing}` was not at hand when the site was built"
    elif not (notebook := execution.kept(source)):
        log.info("Running %s", source.name)
        notebook = execution.execute(source)
    title, _, rest = notebooks.page(notebook).partition("\n")
    return f"{title}\n\n*{note}.*\n{rest}"
