"""The commands that list, correct and edit notes, and those for MIDI."""

from pathlib import Path

import numpy as np
import pytest

from tonebrush.cli import build_parser
from tonebrush.cli.note_files import read_note_list
from tonebrush.client import Note
from tonebrush.midi.reading import read_midi
from tonebrush.pitches import to_hertz

from .. import midi_files
from ..sounds import decibels, played
from .conftest import RATE, read, write

CHORD_LIST = "start,stop,pitch\n0,1,C4\n0,1,E4\n"


def line(*pitches):
    """Notes of half a second, with short rests."""
    return np.concatenate([np.pad(played(pitch, 0.4, RATE), (0, RATE // 10)) for pitch in pitches])


def level_at(samples, pitch):
    seconds = np.arange(len(samples)) / RATE
    return decibels(abs(np.mean(samples * np.hanning(len(samples)) * np.exp(2j * np.pi * to_hertz(pitch) * seconds))))


def pitches(run, name):
    return [note["pitch"] + note["cents"] / 100 for note in run(f"notes {name} --json").json]


def test_a_listed_note_is_corrected_in_csv_and_later_edits_obey(run):
    write("take.wav", line(60, 64))
    listed = run("notes take.wav --csv").out
    Path("notes.csv").write_text(listed.replace("E4", "E3"))
    run("set-notes take.wav notes.csv -o song.tonebrush")
    assert run("notes song.tonebrush --csv").out == listed.replace("E4", "E3")
    run("erase song.tonebrush --notes E3 -o out.wav")
    assert level_at(read("out.wav"), 64) < level_at(read("take.wav"), 64) - 15


def test_one_note_of_a_chord_is_moved(run):
    write("chord.wav", (played(60, 1, RATE) + played(64, 1, RATE)) / 2)
    Path("notes.csv").write_text(CHORD_LIST)
    run("inpaint chord.wav --input-notes notes.csv --notes E4@0.5 --transpose -1 -o song.tonebrush")
    assert [note["name"] for note in run("notes song.tonebrush --polyphonic --json").json] == ["C4", "D#4"]
    assert "--polyphonic lists them all" in run("notes song.tonebrush").err
    run("save song.tonebrush -o minor.wav")
    before, after = read("chord.wav"), read("minor.wav")
    assert level_at(after, 60) == pytest.approx(level_at(before, 60), abs=1)
    assert level_at(after, 63) > level_at(after, 64) + 10


def test_tuning_to_a_scale_and_by_shifts(run):
    write("take.wav", line(60, 63.3))
    run("tune take.wav --scale C,E --reference 440 -o tuned.wav")
    assert pitches(run, "tuned.wav") == pytest.approx([60, 64], abs=0.15)
    run("tune take.wav --notes @0.7,C4 --shifts=-1.3,1 -o shifted.wav")
    assert pitches(run, "shifted.wav") == pytest.approx([61, 62], abs=0.15)


def test_info_estimates_the_key_and_the_reference(run):
    write("take.wav", line(*np.array([62, 65, 69, 67, 64, 62]) - 0.3))
    described = run("info take.wav --json").json
    assert (described["key"], described["reference"]) == ("D minor", pytest.approx(432.4, abs=1.5))


def test_adjust_takes_a_file_of_chosen_notes(run):
    write("take.wav", line(60, 64))
    Path("second.csv").write_text(run("notes take.wav --csv").out.splitlines()[-1])
    run("adjust take.wav --notes second.csv --gain -6 -o out.wav")
    changes = [level_at(read("out.wav"), pitch) - level_at(read("take.wav"), pitch) for pitch in (60, 64)]
    assert changes == pytest.approx([0, -6], abs=0.7)


def test_midi_is_played_opened_and_written(run):
    tune = midi_files.midi_file(midi_files.note(0, 0.3, 60, 70) + midi_files.note(0.3, 0.6, 67))
    Path("tune.mid").write_bytes(tune)
    run("render-midi - --instrument flute --seed 1 -o flute.wav", stdin=tune)
    assert level_at(read("flute.wav")[:, 0][::3], 67) > -70
    assert "studio was used" in run("inpaint tune.mid --notes G4 --transpose 2 -o moved.mid").err
    assert [(note.key, note.velocity) for note in read_midi(Path("moved.mid").read_bytes()).notes] == [
        (60, 70),
        (69, 90),
    ]
    data = run("save flute.wav --input-notes tune.mid --tempo 60 --bends --format mid -o -").data
    messages = [message for _, message in midi_files.timed_messages(data)]
    assert "pitchwheel" in {message.type for message in messages} and messages[1].tempo == 1_000_000
    assert "found no flaws" in run("flaws tune.mid").err


@pytest.mark.parametrize(
    "text",
    [
        "0.5,1,60.25\n",
        "\ufeffPitch,Stop,Start,cents,stem\r\nC4,1,0.5,25,violin\r\n\r\n",
        "start;stop;pitch\n0,5;1;60,25\n;;\n",
        "0.5\t1\t60\t25\tfalse",
    ],
)
def test_csv_is_read_as_spreadsheets_write_it(tmp_path, text):
    (tmp_path / "notes.csv").write_bytes(text.encode())
    assert read_note_list(tmp_path / "notes.csv") == [Note(0.5, 1, 60, 25)]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("erase take.wav --notes G4@0.2 -o out.wav", "no note matches G4@0.2; there the sound has C4"),
        ("erase take.wav --notes C4@7 -o out.wav", "within 0:0.5 s"),
        ("erase take.wav --notes C4@soon -o out.wav", "must be like E4@1.2"),
        ("set-notes take.wav bad.csv -o out.wav", "an audio file holds no notes"),
        ("set-notes take.wav bad.csv -o out.tonebrush", "bad.csv: line 4: stop 'x' must be a number"),
        ("set-notes take.wav take.wav -o out.tonebrush", "neither a CSV file"),
        ("save take.wav --bends -o out.wav", "--bends is for MIDI files"),
        ("save take.wav --rate 8000 -o out.mid", "--rate is for audio files"),
        ("render-midi take.wav -o out.wav", "not a Standard MIDI File"),
    ],
)
def test_a_bad_request_names_its_cause_and_writes_nothing(run, command, cause):
    write("take.wav", line(60))
    Path("bad.csv").write_text(CHORD_LIST + "0,x,G4\n")
    assert cause in run(command, status=2).err and not list(Path().glob("out.*"))


def test_every_abbreviation_of_a_released_flag_still_means_it():
    commands = build_parser()._subparsers._group_actions[0].choices
    for command, *flags in map(str.split, Path(__file__).with_name("released_flags.txt").read_text().splitlines()):
        known = commands[command]._option_string_actions
        assert set(flags) <= set(known)
        for flag, short in ((own, own[:length]) for own in flags for length in range(3, len(own))):
            if sum(other.startswith(short) for other in flags) == 1:
                meanings = [match[1] for match in commands[command]._get_option_tuples(short)]
                assert meanings == [flag] and short not in known, (command, short)
