"""The manual's site builds strictly, and can be read and searched from its files, without any network."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pages import chromium

ROOT = Path(__file__).parents[1]
NOTEBOOK = r"""{"cells": [
    {"cell_type": "markdown", "source": ["# A story\n", "See [the keys](../docs/index.md#land_usename)."]},
    {"cell_type": "code", "source": ["print(total)"], "outputs": [{"text": ["853 <mm>\n"]}]}
]}"""


def build(root, site):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "-f", root / "mkdocs.yml", "-d", site]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def build_small(folder, index):
    """Build a project with the real configuration, whose manual is one page."""
    for name in ("tools", "soilens/dashboard/static"):
        shutil.copytree(ROOT / name, folder / name)
    files = {
        "mkdocs.yml": re.sub(r"^nav:\n(?: .*\n)+", "", (ROOT / "mkdocs.yml").read_text(), flags=re.M),
        "docs/index.md": f"# Manual\n## `[land_use.NAME]`\n## Limits\n## Limits\n\n{index}",
        "notebooks/story.ipynb": NOTEBOOK,
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return build(folder, folder / "site")


@pytest.mark.slow
def test_links_and_lists_that_work_on_github_work_in_the_site(tmp_path):
    links = "[a](#land_usename) [b](#limits-1) [c](../notebooks) `[d](../notebooks)`"
    done = build_small(tmp_path, f"1. {links}\n\n   Within the first item.\n\n2. The second.\n")
    assert done.returncode == 0, done.stderr
    index = (tmp_path / "site/index.html").read_text()
    assert 'href="project/notebooks/files.html"' in index
    assert "<code>[d](../notebooks)</code>" in index
    assert re.search(r"Within the first item.</p>\s*</li>\s*<li>", index)
    story = (tmp_path / "site/project/notebooks/story.ipynb.html").read_text()
    assert 'href="../../index.html#land_usename"' in story
    assert "853 &lt;mm&gt;" in story
    assert (tmp_path / "site/project/notebooks/story.ipynb").read_text() == NOTEBOOK


@pytest.mark.slow
@pytest.mark.parametrize("link", ["gone.md", "#limits-2", "../notebooks/gone.ipynb", "../gone"])
def test_a_broken_link_fails_the_build(link, tmp_path):
    done = build_small(tmp_path, f"[a]({link})")
    assert done.returncode != 0
    assert link in done.stderr


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    done = build(ROOT, folder)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.mark.slow
def test_every_file_that_the_site_refers_to_is_in_it(site):
    lacking = []
    for page in site.rglob("*.html"):
        if page.name != "404.html":  # its links are absolute, for a server
            links = re.findall(r' (?:href|src)="(?![a-z]+:)([^"#]+)', page.read_text(encoding="utf-8"))
            lacking += [(page.name, link) for link in links if not (page.parent / link).exists()]
    assert lacking == []


@pytest.mark.slow
def test_the_search_finds_a_key_without_a_server_or_the_internet(site):
    outside = []
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1400, "height": 900}, offline=True)
        page.on("request", lambda request: request.url.startswith("http") and outside.append(request.url))
        page.goto((site / "index.html").as_uri())
        page.locator("input.md-search__input").press_sequentially("wet_perimeter")
        page.locator(".md-search-result__link[href*='columndrainsname']").click()
        page.wait_for_url(re.compile(r"study\.html.*#columndrainsname"))
    assert outside == []
