import pytest

from .driver import CHROMIUM, Editor, chromium


@pytest.fixture(scope="package")
def browser():
    if not CHROMIUM:
        pytest.skip("needs Chromium")
    with chromium() as running:
        yield running


@pytest.fixture
def visit(browser, stack):
    editors = []

    def visiting(url=stack.page, **options):
        editors.append(Editor(browser, url, **options))
        editors[-1].get("document.getElementById('seed').value = 1")
        return editors[-1]

    yield visiting
    for editor in editors:
        editor.page.context.close()
        assert not editor.errors
        origin = "/".join(editor.requests[0].split("/")[:3])
        assert not [url for url in editor.requests if not url.startswith((origin, "blob:", "data:"))]
