"""The main jobs in Firefox. One page serves them all, because Firefox is slow to start."""

import io
import zipfile

import numpy as np
import pytest

from tonebrush.audio.files import decode

from ..servers import eventually
from ..sounds import cents_of, decibels, played
from .driver import FIREFOX, Editor, launch_firefox
from .recordings import downloaded, dropped, pitch_of_note, tune


class FirefoxEditor(Editor):
    """Playwright is not told of Firefox's downloads, so they are taken from the folder that they go to."""

    timeout_ms = 120_000  # on a busy machine, its first load is far slower than Chromium's

    def __init__(self, browser, url, downloads):
        super().__init__(browser, url)
        self.downloads = downloads

    def _finished_download(self):
        """While Firefox writes a file, an empty one holds its name."""
        files = list(self.downloads.iterdir())
        if len(files) == 1 and files[0].suffix != ".part" and files[0].stat().st_size:
            return files[0]
        return None

    def download(self, name):
        self.click(name)
        file = eventually(self._finished_download)
        data = file.read_bytes()
        file.unlink()
        return data


@pytest.fixture(scope="module")
def firefox_editor(playwright, stack, tmp_path_factory):
    if not FIREFOX:
        pytest.skip("needs firefox-esr")
    downloads = tmp_path_factory.mktemp("downloads")
    with launch_firefox(playwright, downloads) as browser:
        editor = FirefoxEditor(browser, stack.page, downloads)
        editor.record_voices()
        yield editor


@pytest.fixture
def editor(firefox_editor):
    firefox_editor.reset()
    yield firefox_editor
    assert not firefox_editor.errors and not firefox_editor.problem


def test_cleaning_a_recording(editor):
    clean = played(57, 1)
    damaged = clean.copy()
    damaged[24_000:25_000] = 0
    dropped(editor, damaged)
    assert editor.pixel(0.2, 880) > editor.pixel(0.2, 22_000) + 200
    editor.apply()
    assert editor.action.startswith("Repair")
    editor.apply()
    assert decibels(downloaded(editor) - clean) < decibels(damaged - clean) - 10


def test_tuning_and_repainting_a_melody(editor):
    dropped(editor, tune(60, 62.3, 64))
    editor.choose("Tune")
    editor.click_note(1)
    editor.apply()
    tuned = downloaded(editor)
    assert pitch_of_note(tuned, 1, 62) == pytest.approx(62, abs=0.05)

    editor.click("Clear")
    editor.choose("Repaint")
    editor.choose("trumpet")
    editor.apply()
    editor.reload()
    editor.click("Download as…")
    editor.pick(download_format="FLAC")
    repainted = decode(editor.download("Download as FLAC")).samples[:, 0]
    assert decibels(repainted - tuned) > decibels(tuned) - 10
    assert pitch_of_note(repainted, 2, 64) == pytest.approx(64, abs=0.1)


def test_making_an_instrument(editor):
    dropped(editor, played(57, 1.2))
    editor.choose("Sampler")
    editor.pick(lowest="C4", highest="C4")
    editor.wait("sampler.loop")
    editor.drag((editor.get("sampler.loop[1]"), None), (1.1, None))
    archive = zipfile.ZipFile(io.BytesIO(editor.download(editor.action)))
    sample = decode(archive.read("samples/take_060_C4.wav")).samples[:, 0]
    assert abs(np.median(cents_of(sample, 60))) < 3

    editor.click("C4")
    editor.wait("voices.at(-1)?.loop")
    assert editor.get("voices.at(-1).loop[1]") == pytest.approx(1.1, abs=0.01)
    assert np.allclose(editor.samples("voices.at(-1).buffer.getChannelData(0)"), sample, atol=1e-4)
