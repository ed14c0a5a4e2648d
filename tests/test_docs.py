"""The manual's links resolve, the code names only pages that exist, and the user's part stays short."""

import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCE_FOLDERS = [".ci", "api", "devices", "docker", "estimator", "platform", "tests"]
MOST_USER_WORDS = 5000


def prose(page):
    """A page without its fenced code, in which a comment would pass for a heading."""
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def links(page):
    return re.findall(r"\]\(([^)\s]+)", prose(page)) + re.findall(r'(?:src|href)="([^"]+)"', prose(page))


def anchors(page):
    """The anchors that GitHub gives a page's headings. It numbers those that repeat."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    slugs = [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
    return {f"{slug}-{slugs[:at].count(slug)}" if slug in slugs[:at] else slug for at, slug in enumerate(slugs)}


def resolves(link, folder, page=None):
    parts = urlsplit(link)
    if parts.scheme:
        return True
    target = folder / unquote(parts.path) if parts.path else page
    return target.exists() and (not parts.fragment or parts.fragment in anchors(target))


def sources():
    nested = [path for folder in SOURCE_FOLDERS for path in (ROOT / folder).rglob("*")]
    paths = [ROOT / "Makefile", *ROOT.glob("*.py"), *ROOT.glob("*.toml"), *nested]
    return [path for path in paths if path.is_file() and path.suffix != ".pyc" and path.name != ".env"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_relative_link_and_anchor_resolves(page):
    assert [link for link in links(page) if not resolves(link, page.parent, page)] == []


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    listed = {index.parent / urlsplit(link).path for link in links(index)}
    assert set(PAGES) - listed == {ROOT / "README.md", index}


def test_every_page_that_a_source_file_names_exists():
    named = [
        (str(path.relative_to(ROOT)), name)
        for path in sources()
        for name in re.findall(r"\bdocs/[\w/-]+\.md(?:#[\w-]+)?", path.read_text(encoding="utf-8", errors="ignore"))
    ]
    assert named
    assert [(source, name) for source, name in named if not resolves(name, ROOT)] == []


def test_the_readme_and_the_user_pages_stay_short():
    """Words are counted as `wc -w` counts them."""
    pages = [ROOT / "README.md", *(ROOT / "docs" / "use").rglob("*.md")]
    assert len(pages) > 1
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in pages) < MOST_USER_WORDS
