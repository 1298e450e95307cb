"""The manual's links lead somewhere, and the manual and the source name only files that exist."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
SOURCE_FOLDERS = ["devices", "dsp", "examples", "streamer", "tests"]


def prose_of(page: Path) -> str:
    """The page without its blocks of code, whose comments would pass for headings."""
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def anchors_of(page: Path) -> list[str]:
    """As GitHub makes them: in lower case, without punctuation, and with hyphens for spaces."""
    headings = re.findall(r"^#+ (.+)$", prose_of(page), flags=re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def links_of(page: Path) -> list[tuple[Path, str]]:
    """The file and the anchor of each link or picture, except those on the web."""
    links = []
    for address in re.findall(r"\]\((?!https?:)([^)]+)\)", prose_of(page)):
        path, _, anchor = address.partition("#")
        target = page.parent / path if path else page
        links.append((target.resolve(), anchor))
    return links


def source_files() -> list[Path]:
    sources = list(ROOT.glob("*.py"))
    for folder in SOURCE_FOLDERS:
        sources += (ROOT / folder).rglob("*.py")
    return sources


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_leads_to_a_file_and_to_one_heading(page):
    for target, anchor in links_of(page):
        assert target.exists()
        if anchor:
            assert anchors_of(target).count(anchor) == 1, f"{target.name}#{anchor}"


def test_the_readme_links_to_every_page():
    linked = {target for target, _ in links_of(ROOT / "README.md")}
    assert {page.resolve() for page in ROOT.glob("docs/*.md")} <= linked


def test_each_source_file_that_the_guide_names_exists():
    guide = (ROOT / "docs/development.md").read_text("utf-8")
    named = set(re.findall(r"[\w/]+\.py\b", guide))
    sources = source_files()
    assert named
    assert [name for name in named if not any(path.match(name) for path in sources)] == []


def test_each_page_that_the_source_names_exists():
    named = set()
    for source in source_files():
        named.update(re.findall(r"docs/[\w-]+\.md", source.read_text("utf-8")))
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []
