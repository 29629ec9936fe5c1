"""What people come to the page for, from the dropped file to the download."""

import io
import zipfile

import numpy as np
import pytest

from tonebrush.audio.files import decode

from ..sounds import between, cents_of, decibels, file_of, levels_db, mono, played, tone
from .recordings import RATE, downloaded, dropped, pitch_of_note, tune


def test_cleaning_a_recording(editor):
    clean = np.stack([played(57, 2), played(57, 2, vibrato=10)], axis=1) / 2
    flawed = clean.copy()
    click = np.random.default_rng(0).uniform(-0.3, 0.3, 12)
    flawed[19_200:19_212, 1] += click
    flawed[48_000:48_480] = 0
    flawed[72_000:72_012, 0] += click
    original = dropped(editor, flawed)
    editor.press("Control+a")
    editor.apply()  # with everything selected, it finds flaws
    assert editor.action == "Repair all 3 flaws" and editor.page.inner_text("#flaw-text").endswith("0.40 s, right")

    editor.press("]")
    assert editor.page.inner_text("#flaw-text").startswith("Dropout of 10 ms at 1.00 s")
    assert editor.get("player.span") == pytest.approx([0.4, 1.61], abs=0.01) and editor.get("voices.length")
    editor.click("Repair it")
    editor.click("Hear what was removed")
    removed = editor.heard
    assert np.abs(removed[3000:3030]).max() > 0.02 and not removed[:2990].any() and not removed[3040:].any()
    assert editor.action == "Repair all 2 flaws"
    editor.press("Control+z")
    assert editor.action == "Repair all 3 flaws"

    editor.page.mouse.click(*np.add(editor.point(1.5, 24_000), (0, 8)))  # on the last flaw's flag
    editor.settle()
    editor.press("Delete")
    editor.click("Repair all 2 flaws")
    cleaned = downloaded(editor)
    assert decibels(cleaned[:60_000] - clean[:60_000]) < decibels(original[:60_000] - clean[:60_000]) - 20
    assert np.array_equal(cleaned[49_000:], original[49_000:])
    assert np.array_equal(cleaned[:47_000, 0], original[:47_000, 0])
    assert editor.history == ["1 · open take", "2 · repair 1 click and 1 dropout"]


def test_playing_follows_the_selection_until_a_flaw_is_played(editor):
    flawed = played(57, 2)
    flawed[48_000:48_480] = 0
    dropped(editor, flawed)
    editor.drag((1.7, None), (1.9, None))
    editor.click("Play selection")
    editor.press("Control+a")
    editor.wait("player.span[0] === 0")
    editor.apply()
    editor.press("]")
    editor.press("Control+a")
    editor.get("new Promise((resolve) => setTimeout(resolve, 300))")  # the page's own shorter timer runs first
    assert editor.get("player.span") == pytest.approx([0.4, 1.61], abs=0.01)


def test_fixing_a_wrong_note_and_a_flat_one(editor):
    original = dropped(editor, tune(60, 62, 66, 64.65, 67))
    assert editor.wait_for_notes() == [60, 62, 66, 65, 67]
    editor.choose("Tune")
    editor.click_note(2)
    assert editor.action == "Put F♯4 in tune"
    editor.drag_note(2, semitones=-1)
    assert editor.wait_for_notes()[2] == 65
    editor.press("ArrowDown")
    assert editor.wait_for_notes() == [60, 62, 64, 65, 67] and len(editor.history) == 2

    editor.press("ArrowRight")
    editor.press("i")
    fixed = downloaded(editor)
    assert [pitch_of_note(fixed, 2, 64), pitch_of_note(fixed, 3, 65)] == pytest.approx([64, 65], abs=0.05)
    assert np.array_equal(fixed[:36_000], original[:36_000]) and np.array_equal(fixed[80_000:], original[80_000:])


def test_repainting_a_melody(editor):
    pitches = [62, 65, 69, 74, 67]
    original = dropped(editor, tune(*pitches))
    editor.choose("Repaint")
    editor.choose("violin")
    editor.wait_for_notes()
    assert editor.page.input_value("#pitch") == ""
    editor.click("Repaint 5 notes as violin")
    painted = downloaded(editor)
    assert [pitch_of_note(painted, *note) for note in enumerate(pitches)] == pytest.approx(pitches, abs=0.1)
    assert decibels(painted - original) > decibels(original) - 10
    assert editor.history[1].startswith("2 · 5 notes as violin")

    editor.press("Control+z")
    editor.click_note(1)
    editor.page.keyboard.down("Shift")
    editor.click_note(3)
    editor.page.keyboard.up("Shift")
    editor.choose("tuba")
    editor.fill(paint_transpose=-12)
    editor.click("Repaint 2 notes as tuba, down 12 semitones")
    assert editor.wait_for_notes() == [62, 53, 69, 62, 67]
    editor.wait("cells.cells")
    labels = editor.page.evaluate(
        """async () => (await import("./editor/overlays.js"))
            .paintedLabels(tonebrush.editor, tonebrush.cells.cells, [0, 2]).map(({ text }) => text)"""
    )
    assert labels == ["tuba", "tuba"]


def test_the_sound_s_own_pitch_can_be_given_to_another_note(editor):
    dropped(editor, tune(74, 74, 76, 74))
    assert editor.get("editor.session.labels.pitch") == 74
    editor.choose("Repaint")
    editor.choose("flute")
    editor.click_note(2)
    editor.pick(pitch="D5")
    editor.click("Repaint E5 as flute on D5")
    assert pitch_of_note(downloaded(editor), 2, 74) == pytest.approx(74, abs=0.1) and "D5" in editor.history[1]


def test_mending_a_flaw_takes_no_setting_from_the_last_file(editor):
    dropped(editor, played(60, 0.5), "first.wav")
    dropped(editor, played(62, 0.5), "second.wav")
    editor.choose("Repaint")
    editor.pick(like="first")
    editor.fill(mix=0.5)
    clean = played(57, 2.5)
    flawed = clean.copy()
    flawed[48_000:52_800] += np.random.default_rng(0).normal(0, 0.15, 4800)
    original = dropped(editor, flawed)
    assert editor.get("[editor.session.model, editor.tool]") == ["studio", "repair"]
    assert [editor.page.input_value(name) for name in ("#like", "#mix")] == ["", "1.05"]
    editor.choose("Repaint")
    editor.fill(mix=0.5)
    editor.choose("Repair")
    editor.drag((0.98, None), (1.12, None))
    editor.choose("Replace it wholly")
    editor.press("Enter")
    mended = downloaded(editor)
    assert np.array_equal(editor.heard, mended[::16]) and editor.get("player.playing")
    assert decibels(between(mended - clean, RATE, 1, 1.1)) < decibels(between(flawed - clean, RATE, 1, 1.1)) - 12
    assert np.array_equal(mended[:43_000], original[:43_000]) and np.array_equal(mended[58_000:], original[58_000:])


def test_another_attack_from_the_note_s_onset(editor, remote):
    original = dropped(editor, played(48, 2, start=0.25))
    editor.drag((0.245, None), (0.4, None))
    assert editor.boxes[0, 0] == pytest.approx(0.25, abs=0.002)
    editor.choose("Repaint")
    editor.page.fill("#search", "mari")
    assert editor.page.locator("#instruments label:visible").all_inner_texts() == ["marimba"]
    editor.press("Enter")
    editor.apply()
    struck = downloaded(editor)
    assert remote.session(editor.session).history[1].description.startswith("marimba C3, 0.25")
    assert decibels(between(struck - original, RATE, 0.25, 0.4)) > decibels(original) - 10
    assert np.array_equal(struck[22_000:], original[22_000:]) and np.abs(struck[:11_800]).max() < 0.003


def test_another_colour_with_the_same_performance(editor):
    original = dropped(editor, played(64.8, 2, vibrato=25, decay=0.7))
    editor.press("Control+a")
    editor.choose("Repaint")
    editor.choose("trumpet")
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
    editor.choose("Repaint")
    editor.choose("mallet")
    editor.apply()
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

    editor.drag((0.02, None), (0.9, None))
    editor.click("4 takes")
    editor.click("Hear take 3")
    take = mono(remote.session(sound.id).takes[2])
    assert np.array_equal(editor.heard, take[::16]) and np.array_equal(downloaded(editor), take)
    editor.apply()

    editor.choose("Sampler")
    editor.page.get_by_label("Lowest note").select_option(label="A2")
    editor.page.get_by_label("Highest note").select_option(label="C3")
    exported = zipfile.ZipFile(io.BytesIO(editor.download("Export an instrument of 4 keys")))
    assert sum(name.endswith(".wav") for name in exported.namelist()) == 4
    project = editor.download("Save project")

    second_tab = visit(beside=editor)
    assert second_tab.session == sound.id and np.array_equal(second_tab.heard, take[::16])
    second_tab.click("Original")
    assert np.array_equal(second_tab.heard, original[::16])
    second_tab.page.locator("#history button").nth(1).click()
    second_tab.settle()
    assert np.array_equal(second_tab.heard, edited[::16]) and np.array_equal(downloaded(editor), take)

    other = visit()
    assert other.get("editor.session") is None
    with other.page.expect_navigation():  # the project's model is not this page's, so the page loads again
        other.page.set_input_files("#file", {"name": "song.tonebrush", "mimeType": "a/b", "buffer": project})
    other.settle()
    assert np.array_equal(other.heard, take[::16]) and other.page.locator("#history button").count() == 3


def test_recent_sounds_lose_nothing_and_serve_like_and_morph(editor, remote):
    editor.upload("dull.wav", file_of(played(57, 1.5, start=0.3, levels=lambda hertz: hertz**-3.0), RATE))
    editor.choose("More")
    editor.unfold("Length")
    editor.click("Trim silence")
    editor.page.fill("#length", "2")
    editor.press("Enter")
    dull = editor.session
    editor.unfold("New note")
    editor.pick(new_instrument="oboe")
    editor.fill(held=1, vibrato=0)
    editor.click("Make a new note")
    assert editor.session != dull and editor.get("editor.seconds") < 2.5

    editor.click("Recent…")
    editor.click("Rename dull")
    editor.page.keyboard.type("soft reed\n")
    editor.press("Escape")
    editor.choose("Repaint")
    editor.pick(like="soft reed")
    editor.fill(from_=0.2, to=0.6)
    editor.apply()
    assert "like soft reed" in remote.session(editor.session).history[1].description
    editor.choose("More")
    editor.unfold("Morph")
    editor.pick(towards="soft reed")
    editor.click("Make the morph")
    editor.click("Recent…")
    assert editor.page.locator("#recent img").count() == 3
    editor.page.locator("#recent button", has_text="2 edits").click()
    editor.settle()
    assert editor.session == dull and editor.get("editor.seconds") == 2
    assert editor.page.inner_text("#name") == "soft reed"

    editor.page.click("#about")
    editor.page.select_option("#own-instrument", "tuba")
    editor.settle()
    assert editor.page.get_by_label("tuba", exact=True).is_checked()


def test_recipes_and_the_other_tools(editor, remote):
    dropped(editor, played(48, 2.6))
    editor.choose("More")
    editor.unfold("Experiments")
    editor.fill(from_=1, to=1.5, low=500, high=2000)
    editor.click("Randomize the selection")
    editor.unfold("Advanced")
    for name in ("Erase", "Apply on release"):
        editor.choose(name)
    editor.drag((2, None), (2.5, None))
    assert np.abs(editor.heard[6200:7300]).max() < 1e-3
    editor.choose("More")
    for recipe in ("Low bands as bass C1", "First second as mallet C3", "All texture as synth lead C5"):
        editor.click(recipe)
    steps = [step.description for step in remote.session(editor.session).history[1:]]
    assert len(steps) == 5 and "500–2000 Hz" in steps[0] and "C1" in steps[2] and steps[4].endswith("bottom")


def test_recording(editor, remote):
    editor.page.evaluate(
        """() => {
            const { start } = MediaRecorder.prototype;
            MediaRecorder.prototype.start = function () {
                const context = new AudioContext();
                context.createMediaStreamSource(this.stream);
                this.onstart = () => {
                    const since = context.currentTime;
                    window.recorded = () => context.currentTime - since;
                };
                start.call(this);
            };
        }"""
    )
    editor.click("Record")
    editor.wait("window.recorded?.() > 0.7")  # by the audio's own clock, not the wall's
    editor.click("Stop recording")
    editor.wait("editor.session?.name === 'recording'")
    assert remote.session(editor.session).seconds > 0.3
