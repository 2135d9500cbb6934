"""Tests of what ./site has built: it is whole, loads nothing remote, and works as files on a phone."""

import re
import time
from urllib.parse import unquote

import pytest

from tests import ROOT
from tests.browser import chromium

SITE = ROOT / "build" / "site"
REFERENCE = SITE / "docs" / "reference"
PAGES = {page: page.read_text(encoding="utf-8") for page in SITE.rglob("*.html")}
PHONE = 390


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


def test_all_that_a_page_loads_or_links_to_is_there():
    assert SITE / "index.html" in PAGES
    for page, text in PAGES.items():
        loaded = re.findall(r'<(?!a )\w+ [^>]*\b(?:src|href)="([^"#?]+)', text)
        linked = re.findall(r'<a [^>]*\bhref="(?!\w+:)([^"#?]+)', text)
        assert [to for to in {*loaded, *linked} if not (page.parent / unquote(to)).exists()] == [], page


def test_the_reference_has_every_promised_name_and_no_private_one():
    text = "".join(text for page, text in PAGES.items() if page.is_relative_to(REFERENCE))
    listing = (ROOT / "tests" / "public_interface.txt").read_text(encoding="utf-8")
    calls = set(re.findall(r"^([\w.]+)\(", listing, re.MULTILINE))
    assert calls and calls - set(re.findall(r'\bid="([\w.]+)"', text)) == set()
    assert re.findall(r"\b(?:upmdp_gym|certify|agents|upmdp_cli)\._[a-z][\w.]*", text) == []


@pytest.mark.parametrize(
    "page",
    [
        "index",
        "docs/performance",
        "docs/reference/commands",
        "docs/reference/generated/certify",
        "docs/reference/generated/certify.rollout_certificate",
        "docs/reference/generated/upmdp_gym.UPMDPVectorEnv-class",
    ],
)
def test_a_page_fits_a_phone_and_asks_only_for_files(browser, page):
    asked, messages = browser.open(SITE / f"{page}.html", PHONE)
    assert [address for address in asked if not address.startswith(SITE.as_uri())] == []
    assert messages == []
    assert browser.evaluate("document.documentElement.scrollWidth") <= PHONE


def test_search_finds_the_reference_and_the_manual(browser):
    browser.open(SITE / "search.html", PHONE)
    browser.evaluate("Search.performSearch('holdout'), 0")
    deadline = time.monotonic() + 60
    while "finished" not in browser.evaluate("document.querySelector('.search-summary').textContent"):
        assert time.monotonic() < deadline, "the search does not end"
        time.sleep(0.1)
    found = browser.evaluate("[...document.querySelectorAll('ul.search a')].map(link => link.pathname)")
    assert {"certify.holdout.html", "guarantees.html", "commands.html"} <= {
        path.rpartition("/")[2] for path in found
    }
