"""Every relative link in the README and the manual leads to a file, and to a heading in it."""

import re

import pytest
from installations import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.S | re.M)


def anchors(page):
    """As GitHub makes them: a heading that comes again gets a number."""
    names = [
        re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        for heading in re.findall(r"^#+ (.+)", prose(page), re.M)
    ]
    repeats = (names[:index].count(name) for index, name in enumerate(names))
    return {f"{name}-{n}" if n else name for name, n in zip(names, repeats, strict=True)}


def broken_links(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)[^)]*\)", re.sub(r"`[^`]*`", "", prose(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_resolve(page):
    assert not list(broken_links(page))


def test_a_broken_link_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `rx` command\n## Limits\n## Limits\n```\n# comment\n[a](code.md)\n```\n"
        "[a](#the-rx-command) [b](page.md#limits-1) [c](https://example.org) `[d](code.md)`\n"
        "[e](gone.md) ![f](gone.png) [`g`](#comment) [h](page.md#limits-2)\n"
    )
    assert list(broken_links(page)) == ["gone.md", "gone.png", "#comment", "page.md#limits-2"]
