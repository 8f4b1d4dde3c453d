import re

from tests.conftest import ROOT
from tests.manual.pages import CONTENTS, PAGES, name, prose


def links(page):
    """The file and the anchor of each link and image."""
    return [
        ((page.parent / path).resolve() if path else page, anchor)
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose(page))
    ]


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


def test_every_link_in_the_manual_leads_somewhere():
    broken = [
        f"{name(page)}: {target}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_contents_list_every_page():
    listed = {target for target, _ in links(CONTENTS)}
    assert set(PAGES) - listed == {ROOT / "README.md", CONTENTS}


def test_every_image_is_shown():
    shown = {target for page in PAGES for target, _ in links(page)}
    images = set((ROOT / "docs/images").iterdir())
    assert images and images - shown == set()


def test_every_file_of_the_repository_that_the_manual_names_is_there():
    tops = "|".join(path.name for path in ROOT.iterdir() if (path / "__init__.py").exists())
    named = {path for page in PAGES for path in re.findall(rf"`((?:{tops})/[\w/*.-]+\.\w+)`", prose(page))}
    assert named and [path for path in named if not any(ROOT.glob(path))] == []
