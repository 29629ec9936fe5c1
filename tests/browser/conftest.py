import os

import pytest
from playwright.sync_api import sync_playwright

from .driver import CHROMIUM, Editor, launch_chromium
from .local_page import local_page

_NARROWEST_PHONE = {"width": 320, "height": 640}

# While working on the page, set this to test it without starting TorchServe and Redis.
if os.environ.get("TEST_LOCAL_PAGE"):

    @pytest.fixture(scope="package")
    def stack(client):
        with local_page(client) as running:
            yield running

    @pytest.fixture
    def remote(client):
        return client


@pytest.fixture(scope="package")
def playwright():
    with sync_playwright() as running:
        yield running


@pytest.fixture(scope="package")
def browser(playwright):
    if not CHROMIUM:
        pytest.skip("needs Chromium")
    with launch_chromium(playwright) as running:
        yield running


def _check_and_forget(editor):
    """The page has thrown nothing, and has called no other host."""
    errors, requests = editor.errors[:], editor.requests[:]
    editor.errors.clear()
    editor.requests.clear()
    assert not errors
    assert not [url for url in requests if not url.startswith((editor.origin, "blob:", "data:"))]


@pytest.fixture
def visit(browser, stack):
    """For a test that needs a first visit, or a browser of another kind."""
    editors = []

    def visiting(url=stack.page, **options):
        editors.append(Editor(browser, url, **options))
        editors[-1].reset()
        return editors[-1]

    yield visiting
    for editor in editors:
        editor.page.context.close()
        _check_and_forget(editor)


@pytest.fixture(scope="package")
def shared_editor(browser, stack):
    editor = Editor(browser, stack.page, permissions=["microphone"])
    editor.record_voices()
    yield editor
    editor.page.context.close()


@pytest.fixture(scope="package")
def shared_phone(browser, stack):
    editor = Editor(browser, stack.page, has_touch=True, is_mobile=True, viewport=_NARROWEST_PHONE)
    assert not editor.page.is_visible("#play")  # a phone moves it out of the footer, which the start screen hides
    yield editor
    editor.page.context.close()


def _lent(editor):
    """One page serves many tests, because loading it takes longer than they do. Each opens a sound of its own."""
    editor.reset()
    yield editor
    editor.get("player.stop()")
    editor.page.unroute_all()
    _check_and_forget(editor)


@pytest.fixture
def editor(shared_editor):
    yield from _lent(shared_editor)


@pytest.fixture
def phone(shared_phone):
    shared_phone.page.set_viewport_size(_NARROWEST_PHONE)
    shared_phone.get("document.getElementById('tb').scrollTo(0, 0)")
    yield from _lent(shared_phone)
