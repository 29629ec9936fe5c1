"""What people come to the page for, from the dropped file to the download."""

import io
import zipfile

import numpy as np
import pytest

from tonebrush.audio.files import decode

from ..servers import eventually
from ..sounds import between, cents_of, decibels, file_of, levels_db, mono, played, tone

RATE = 48_000


def downloaded(editor):
    return decode(editor.download("Download WAV")).samples[:, 0]


def dropped(editor, samples):
    editor.drop("take.wav", data := file_of(samples, RATE, "PCM_24"))
    return decode(data).samples[:, 0]


def test_mending_a_flaw(visit):
    editor, clean = visit(), played(57, 2.5)
    flawed = clean.copy()
    flawed[48_000:52_800] += np.random.default_rng(0).normal(0, 0.15, 4800)
    assert editor.get("editor.session.model") == "studio"
    original = dropped(editor, flawed)
    editor.drag((0.98, None), (1.12, None))
    editor.click("Repair")
    mended = downloaded(editor)
    assert np.array_equal(editor.heard, mended[::16]) and editor.get("player.playing")
    assert decibels(between(mended - clean, RATE, 1, 1.1)) < decibels(between(flawed - clean, RATE, 1, 1.1)) - 12
    assert np.array_equal(mended[:43_000], original[:43_000]) and np.array_equal(mended[58_000:], original[58_000:])


def test_another_attack_from_the_note_s_onset(visit, remote):
    editor = visit()
    original = dropped(editor, played(48, 2, start=0.25))
    editor.drag((0.245, None), (0.4, None))
    assert editor.boxes[0, 0] == pytest.approx(0.25, abs=0.002)
    editor.page.fill("#search", "mari")
    assert editor.page.locator("#instruments label:visible").all_inner_texts() == ["marimba"]
    editor.press("Enter")
    editor.click("Repaint")
    struck = downloaded(editor)
    assert remote.session(editor.session).history[1].description.startswith("marimba C3, 0.25")
    assert decibels(between(struck - original, RATE, 0.25, 0.4)) > decibels(original) - 10
    assert np.array_equal(struck[22_000:], original[22_000:]) and np.abs(struck[:11_800]).max() < 0.003


def test_another_colour_with_the_same_performance(visit):
    editor = visit()
    original = dropped(editor, played(64.8, 2, vibrato=25, decay=0.7))
    editor.press("Control+a")
    editor.choose("trumpet")
    editor.choose("Repair")
    editor.page.get_by_label("trumpet", exact=True).click()  # it is chosen already, as a best guess may be
    editor.press("Enter")
    painted = downloaded(editor)
    assert decibels(painted - original) > decibels(original) - 10
    assert np.median(np.abs(cents_of(painted, 65) - cents_of(original, 65))[30:170]) < 3
    assert np.abs(levels_db(painted) - levels_db(original))[30:170].max() < 2.5


def test_classic_edit_undo_takes_export_reload(visit, stack, remote):
    editor, data = visit(f"{stack.page}/?model=classic"), file_of(tone(45, 3, 44_100), 44_100)
    name, original = "<img src=x onerror=alert(1)> ü", decode(data).samples[:, 0]
    editor.drop(f"{name}.wav", data)
    assert editor.page.inner_text("#name") == name and not editor.page.locator("img[src=x]").count()
    sound = remote.session(editor.session)
    top = sound.top

    editor.drag((0.01, None), (1, None))
    editor.choose("mallet")
    editor.click("Repaint")
    sound.refresh()
    edited = mono(sound)
    assert sound.history[1].description == "mallet A2, 0.0–1.0 s"
    assert (sound.top != top)[:, 0].any() and (sound.top == top)[:, 1:].all()
    assert np.array_equal(editor.heard, edited[::16]) and not np.array_equal(edited, original)

    editor.page.keyboard.down("b")
    editor.settle()
    assert np.array_equal(editor.heard, original[::16])
    editor.page.keyboard.up("b")
    selected = editor.boxes
    editor.click("Clear")
    editor.press("Control+z")
    assert np.array_equal(editor.heard, original[::16]) and np.array_equal(editor.boxes, selected)
    editor.press("Control+Shift+z")
    assert np.array_equal(editor.heard, edited[::16])

    editor.click("4 takes")
    editor.click("Hear take 3")
    take = mono(remote.session(sound.id).takes[2])
    assert np.array_equal(editor.heard, take[::16]) and np.array_equal(downloaded(editor), take)
    editor.click("Keep take 3")

    editor.click("Export instrument…")
    editor.page.get_by_label("Lowest note").select_option(label="A2")
    editor.page.get_by_label("Highest note").select_option(label="C3")
    assert sum(name.endswith(".wav") for name in zipfile.ZipFile(io.BytesIO(editor.download("Export"))).namelist()) == 4
    project = editor.download("Save project")

    editor.page.reload()
    editor.settle()
    assert editor.session == sound.id and np.array_equal(editor.heard, take[::16])
    second_tab = visit(beside=editor)
    editor.page.locator("#history button").first.click()
    editor.settle()
    assert np.array_equal(editor.heard, original[::16]) and np.array_equal(downloaded(second_tab), take)

    other = visit()
    assert other.session != sound.id and other.page.locator("#history button").count() == 1
    with other.page.expect_navigation():  # the project's model is not this page's
        other.page.set_input_files("#file", {"name": "song.tonebrush", "mimeType": "a/b", "buffer": project})
    other.settle()
    assert np.array_equal(other.heard, take[::16]) and other.page.locator("#history button").count() == 3


def test_recent_sounds_lose_nothing_and_serve_like_and_morph(visit, remote):
    editor = visit()
    editor.upload("dull.wav", file_of(played(57, 1.5, start=0.3, levels=lambda hertz: hertz**-3.0), RATE))
    editor.unfold("Length")
    editor.click("Trim silence")
    editor.fill(length=2)
    editor.click("Resize")
    dull = editor.session
    editor.unfold("New note")
    editor.choose("oboe")
    editor.fill(held=1, vibrato=0)
    editor.click("Make a new note")
    assert editor.session != dull and editor.get("editor.seconds") < 2.5

    editor.page.select_option("#like", label="dull")
    editor.fill(from_=0.2, to=0.6)
    editor.click("Repaint")
    assert "like dull" in remote.session(editor.session).history[1].description
    editor.unfold("Morph")
    editor.page.select_option("#towards", label="dull")
    editor.click("Make the morph")
    editor.click("Recent…")
    assert editor.page.locator("#recent img").count() == 4
    editor.page.locator("#recent button", has_text="2 edits").click()
    editor.settle()
    assert editor.session == dull and editor.get("editor.seconds") == 2

    editor.page.click("#about")
    editor.page.select_option("#own-instrument", "tuba")
    editor.settle()
    assert editor.page.get_by_label("tuba", exact=True).is_checked()


def test_recipes_and_the_other_tools(visit, remote):
    editor = visit()
    editor.choose("Random")
    editor.fill(from_=1, to=1.5, low=500, high=2000)
    editor.click("Randomize")
    editor.unfold("Blend")
    for name in ("Erase", "Apply on release"):
        editor.choose(name)
    editor.drag((2, None), (2.5, None))
    assert np.abs(editor.heard[6200:7300]).max() < 1e-3
    editor.unfold("Recipes")
    for recipe in ("Low bands as bass C1", "First second as mallet C3", "All texture as synth lead C5"):
        editor.click(recipe)
    steps = [step.description for step in remote.session(editor.session).history[1:]]
    assert len(steps) == 5 and "500–2000 Hz" in steps[0] and "C1" in steps[2] and steps[4].endswith("bottom")


def test_recording(visit, remote):
    editor = visit(permissions=["microphone"])
    editor.click("Record")
    editor.page.wait_for_timeout(1200)
    editor.click("Stop recording")
    eventually(lambda: editor.page.inner_text("#name") == "recording", 60)
    assert remote.session(editor.session).seconds > 0.3
