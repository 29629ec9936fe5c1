"""Reading and writing Standard MIDI Files."""

import contextlib
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tonebrush.config import SHIPPED
from tonebrush.errors import InvalidArgument
from tonebrush.midi.programs import instrument_for, program_for, program_name
from tonebrush.midi.reading import read_midi
from tonebrush.midi.writing import WrittenNote, write_midi
from tonebrush.models.manifest import read_config

from ..midi_files import bend, chunk, control, midi_file, note, parameter, program, raw_file, timed_messages

TWO_NOTES = "00 903c50 64 803c00 00 903e50 64 803e00"
PLAIN = raw_file(TWO_NOTES)


def spans(data):
    return [(round(own.start, 4), round(own.stop, 4), own.key) for own in read_midi(data).notes]


def in_riff(data):
    body = b"RMID" + b"DISP\3\0\0\0abc\0" + b"data" + struct.pack("<I", len(data)) + data
    return b"RIFF" + struct.pack("<I", len(body)) + body


def named(text):
    return f"00 ff03 {len(text):02x} {text.hex()} {TWO_NOTES}"


WRITINGS = {
    "type 0": raw_file(TWO_NOTES, kind=0),
    "two tracks": raw_file("00 903c50 64 803c00", "64 913e50 64 813e00"),
    "running status and velocity 0": raw_file("00 903c50 64 3c00 00 3e50 64 3e00"),
    "running status past other events": raw_file("00 903c50 00 ff0100 64 3c00 00 f002 7ef7 00 3e50 64 3e00"),
    "SMPTE, whatever the tempo": raw_file("00 ff5103 0f4240" + TWO_NOTES, division=0xE708),
    "RIFF": in_riff(PLAIN),
    "Shift JIS": raw_file(named("旋律".encode("shift_jis"))),
    "UTF-16": raw_file(named("Flöte".encode("utf-16"))),
    "an odd key signature": raw_file("00 ff5902 0cff" + TWO_NOTES),
    "an unknown meta event": raw_file("00 903c50 32 ff6001 00 32 803c00 00 903e50 64 803e00"),
    "an escaped real-time message": raw_file("00 f701 f8" + TWO_NOTES),
    "an unknown chunk, and padding": PLAIN[:14] + chunk(b"XFIH", b"abc") + PLAIN[14:] + b"\x1a" * 40,
    "a track that states too long a size": PLAIN[:21] + b"\x7f" + PLAIN[22:],
    "no end marker": PLAIN[:14] + chunk(b"MTrk", bytes.fromhex(TWO_NOTES)),
    "a stray note-off": raw_file("00 803e00" + TWO_NOTES + "10 803c00"),
}


@pytest.mark.parametrize("writing", WRITINGS)
def test_every_way_of_writing_two_notes_reads_alike(writing):
    assert spans(WRITINGS[writing]) == [(0, 0.5, 60), (0.5, 1, 62)]


def test_a_tempo_in_any_track_times_all_tracks():
    assert spans(raw_file(TWO_NOTES, "32 ff5103 0f4240 64 ff5103 03d090")) == [(0, 0.75, 60), (0.75, 1.375, 62)]


def test_a_missing_note_off_does_not_shift_later_notes():
    data = midi_file(note(0, 1, 60)[:1] + note(1, 1.5, 60) + note(2, 2.5, 60) + note(2, 3, 64)[:1] + note(3, 4, 67))
    assert spans(data) == [(0, 1, 60), (1, 1.5, 60), (2, 2.5, 60), (2, 4, 64), (3, 4, 67)]
    assert "2 notes had no note-off" in read_midi(data).notices[0]


def test_all_notes_off_ends_notes_and_overlapping_ones_end_in_order():
    data = midi_file(note(0, 2, 60) + note(1, 3, 60) + note(3, 9, 64)[:1] + control(3.5, 123, 0) + control(8, 7, 90))
    assert spans(data) == [(0, 2, 60), (1, 3, 60), (3, 3.5, 64)] and not read_midi(data).notices


def test_the_pedal_holds_a_note_until_it_is_lifted_or_the_key_is_struck_again():
    pedal = control(0.2, 64, 127) + control(0.6, 64, 100) + control(2, 64, 0)
    notes = note(0, 0.1, 55) + note(0, 0.5, 60) + note(0, 0.5, 64) + note(1, 1.2, 60) + note(1.5, 2.5, 67)
    assert [own.release for own in read_midi(midi_file(pedal + notes)).notes] == pytest.approx([0.1, 1, 2, 2, 2.5])
    assert read_midi(midi_file(pedal, note(0, 0.5, 60))).notes[0].release == pytest.approx(2)


@pytest.mark.parametrize(
    ("setup", "midi"),
    [
        ([], 61),
        (parameter(0, 12), 66),
        (parameter(0, 1) + control(0, 38, 50), 60.75),
        (parameter(0, 12) + control(0, 99, 1) + control(0, 98, 8) + control(0, 6, 64), 66),
        (parameter(2, 62) + parameter(1, 80), 59.25),
    ],
)
def test_a_bend_has_its_range_and_the_channel_its_tuning(setup, midi):
    (own,) = read_midi(midi_file(setup + bend(0, 4096) + note(0, 1, 60))).notes
    assert own.midi == pytest.approx(midi)


def test_an_mpe_zones_manager_acts_on_all_its_notes_and_channel_10_is_no_drums():
    zone = parameter(6, 15) + program(41) + bend(0, 4096) + control(0, 7, 50) + control(0, 64, 127) + control(2, 64, 0)
    (own,) = read_midi(midi_file(zone + bend(0, 512, channel=9) + note(0, 1, 60, channel=9))).notes
    assert (own.midi, own.part.program, own.release, own.controls.gain.at(0)) == pytest.approx((64, 41, 2, 0.25))


def test_each_port_has_its_own_channels():
    notes = read_midi(raw_file("00 c028" + TWO_NOTES, "00 ff2101 01 00 c049" + TWO_NOTES)).notes
    assert {own.part.program for own in notes} == {41, 74}


REFUSALS = {
    "not a Standard MIDI File": b"RIFF\0\0\0\0WAVE",
    "header is incomplete": PLAIN[:11],
    "track 1 is cut short": PLAIN[:-6],
    "should have 2 tracks": raw_file(TWO_NOTES, TWO_NOTES)[: len(PLAIN)],
    "no valid status": raw_file("00 3c50"),
    "above 127": raw_file("00 903c90"),
    "more than 4 bytes": raw_file("ff" * 5000),
    "tempo that is not valid": raw_file("00 ff5103 000000"),
    "has no ticks": raw_file(TWO_NOTES, division=0),
    "SMPTE timing": raw_file(TWO_NOTES, division=0xE000),
    "type 2": raw_file(TWO_NOTES, TWO_NOTES, kind=2),
    "limit of 2 MiB": PLAIN + bytes(2**21),
    "limit of 50000 notes": raw_file("00 903c50" + "00 3c50" * 50_000),
    "limit of 600 s": midi_file(note(0, 602, 60)),
    "longer than the limit": raw_file("ffffff7f 903c50"),
    "no notes that can be played. The drums": midi_file(note(0, 1, 36, channel=9)),
    "beyond a piano's range": midi_file(note(0, 1, 12)),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_refusal_names_its_cause(cause):
    with pytest.raises(InvalidArgument, match=cause):
        read_midi(REFUSALS[cause])


def test_random_damage_gives_sound_notes_or_a_refusal():
    rng = np.random.default_rng(0)
    whole = midi_file(parameter(6, 3) + parameter(0, 12, 1) + control(0, 64, 127) + note(0, 1, 60, channel=1))
    for original in [whole, *WRITINGS.values()] * 60:
        damaged = np.frombuffer(original, np.uint8).copy()
        damaged[rng.integers(4, len(damaged), 2)] = rng.integers(0, 256, 2)
        with contextlib.suppress(InvalidArgument):
            assert all(0 <= own.start < own.stop <= own.release <= 600 for own in read_midi(damaged.tobytes()).notes)


@st.composite
def written_notes(draw):
    """Times are on a coarse grid, so that unisons and notes that touch are common."""
    offset, has_curves = draw(st.floats(0, 590)), draw(st.booleans())
    notes = []
    for _ in range(draw(st.integers(1, 14))):
        first = draw(st.integers(0, 30))
        start, stop = offset + 0.13 * first, offset + 0.13 * (first + draw(st.integers(1, 8)))
        curves = ()
        if has_curves:
            bends = draw(st.lists(st.floats(-7, 7), min_size=2, max_size=2))
            gains = draw(st.lists(st.floats(0, 1), min_size=2, max_size=2))
            curves = start + np.array([0, 0.06]), np.array(bends), np.array(gains)
        notes.append(WrittenNote(start, stop, draw(st.integers(59, 62)), draw(st.integers(1, 127)), *curves))
    return notes


@given(notes=written_notes(), tempo=st.floats(10, 1000), name=st.text(max_size=8))
def test_notes_come_back_at_any_tempo(notes, tempo, name):
    data, notice = write_midi(notes, name, 41, tempo)
    unmatched = read_midi(data).notes
    assert len(unmatched) == len(notes) and not notice and {own.part.program for own in unmatched} == {41}

    def is_same(written, read):
        if (read.key, read.velocity) != (written.key, written.velocity):
            return False
        if (read.start, read.stop) != pytest.approx((written.start, written.stop), abs=3e-4):
            return False
        bends, gains = (steps.at(written.seconds + 0.001) for steps in (read.controls.bend, read.controls.gain))
        return not written.has_curves or np.allclose([bends, gains], [written.bend, written.gain], atol=0.024)

    for written in notes:
        unmatched.remove(next(read for read in unmatched if is_same(written, read)))
    onsets = [seconds for seconds, message in timed_messages(data) if message.type == "note_on"]
    assert onsets == pytest.approx(sorted(own.start for own in notes), abs=3e-4)


def test_more_notes_than_mpe_has_channels_are_all_written_with_a_notice():
    chord = [WrittenNote(0, 1, key, 80, np.zeros(1), np.full(1, 0.1)) for key in range(50, 66)]
    data, notice = write_midi(chord)
    assert len(spans(data)) == 16 and "2 of the notes" in notice
    assert 9 not in {message.channel for _, message in timed_messages(data) if message.type == "note_on"}


def test_every_instrument_has_a_program_that_leads_back_to_it():
    config = read_config(SHIPPED["studio"])
    for index, name in enumerate(config.instruments):
        assert instrument_for(config, program_for(config, name), 50 if name == "male_voice" else 70) == (index, False)
    left_out = [number for number in range(1, 129) if not instrument_for(config, number, 60)]
    assert left_out == [114, *range(116, 129)]
    assert [program_name(number) for number in (41, 74, 128)] == ["Violin", "Flute", "Gunshot"]
