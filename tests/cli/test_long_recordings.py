"""`flaws` and `clean` on recordings that do not fit in a session. Here that means more than two seconds."""

import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import tonebrush
from tonebrush.audio.clip import Clip
from tonebrush.cli import cleaning, recordings
from tonebrush.cli.pieces import FlawJoiner, joined_audio, overlapping_pieces

from .conftest import RATE, note, read, still_open, write

SECONDS = 7
JOINS = (3, 5)  # the seconds at which the pieces meet
CLEAN = note(SECONDS)


def damaged():
    """It has a click on one join, a dropout across another, and clicks where two pieces overlap and where none do."""
    samples = note(SECONDS, clicks=[1, 2.5, 3, 6.5])
    samples[round(4.99 * RATE) : round(5.01 * RATE)] = 0
    return samples


def pieces_of(samples, most_frames, context, rate=100):
    blocks = (Clip(samples[start : start + 37], rate) for start in range(0, len(samples), 37))
    return list(overlapping_pieces(blocks, most_frames, context))


@given(length=st.integers(1, 300), context=st.integers(1, 20), spare=st.integers(0, 40))
def test_pieces_that_are_left_alone_join_to_the_same_samples(length, context, spare):
    samples = np.random.default_rng(0).standard_normal((length, 2), np.float32)
    samples[length // 3 : length // 2] = 0
    pieces = pieces_of(samples, 4 * context + spare, context)
    assert np.array_equal(np.concatenate([clip.samples for clip in joined_audio(pieces)]), samples)
    assert all(piece.own_start - piece.start == context for piece in pieces[1:])
    assert all(piece.stop - piece.own_stop == context for piece in pieces[:-1])
    assert all(len(piece.clip.samples) <= 4 * context + spare for piece in pieces)


@given(start=st.integers(100, 2000), length=st.integers(50, 350))
def test_a_long_silence_of_one_channel_lies_within_one_piece(start, length):
    samples = np.ones((2500, 3), np.float32) * [1, 1, 0]
    samples[start : start + length, 1] = 1e-4
    pieces = pieces_of(samples, 1000, 50)
    assert len(pieces) > 2 and any(piece.own_start <= start and start + length <= piece.own_stop for piece in pieces)


def test_pieces_that_differ_are_joined_without_a_step():
    pieces = pieces_of(np.zeros((2000, 1), np.float32), 1000, 200, rate=1000)
    raised = [replace(piece, clip=Clip(piece.clip.samples + number, 1000)) for number, piece in enumerate(pieces)]
    joined = np.concatenate([clip.samples for clip in joined_audio(raised)])[:, 0]
    assert (joined[0], joined[-1]) == (0, 2) and np.abs(np.diff(joined)).max() < 0.011


@given(edges=st.sets(st.integers(0, 300), max_size=20), context=st.integers(1, 20), spare=st.integers(0, 40))
def test_each_flaw_is_counted_once_however_many_pieces_it_crosses(edges, context, spare):
    rate = 128  # so that seconds are exact
    edges = sorted(edges)
    spans = list(zip(edges[::2], edges[1::2], strict=False))
    joiner, found = FlawJoiner(), []
    for piece in pieces_of(np.zeros((300, 1)), 4 * context + spare, context, rate):
        seen = [np.clip(span, piece.start, piece.stop) - piece.start for span in spans]
        flaws = [tonebrush.Flaw("clipping", start / rate, stop / rate, [0]) for start, stop in seen if start < stop]
        found += joiner.add(piece, flaws)
    assert sorted((flaw.start * rate, flaw.stop * rate) for flaw in found) == spans


def test_flaws_at_the_joins_are_found_once_and_repaired_whole(run, client, sessions, short_pieces):
    with soundfile.SoundFile("side.flac", "w", RATE, 1, "PCM_24") as file:
        file.title = "Side A"
        file.write(damaged())
    (report,) = run("flaws side.flac --json").json
    assert [flaw["start"] for flaw in report["flaws"]] == pytest.approx([1, 2.5, 3, 4.99, 6.5], abs=0.005)
    assert len(sessions) == len(JOINS) + 1
    assert "found 4 clicks, 1 dropout" in run("clean side.flac --dry-run").out
    assert "repaired 4 clicks, 1 dropout" in run("clean side.flac -o out.flac").out
    assert not still_open(client, sessions)

    with soundfile.SoundFile("out.flac") as file:
        assert (file.title, file.subtype, file.frames) == ("Side A", "PCM_24", len(CLEAN))
    assert np.abs(read("out.flac") - CLEAN).max() < 0.05
    changed_seconds = np.flatnonzero(read("out.flac") != read("side.flac")) / RATE
    assert np.abs(changed_seconds[:, None] - [1, 2.5, 3, 5, 6.5]).min(axis=1).max() < 0.03


def test_a_time_is_in_the_recordings_seconds_and_other_pieces_are_not_sent(run, sessions, short_pieces):
    write("side.wav", damaged())
    assert "repaired 1 click;" in run("clean side.wav --time 6.2: -o out.wav").out
    assert len(sessions) == 1 and np.flatnonzero(read("out.wav") != read("side.wav")).min() > 6.4 * RATE
    assert "within 0:7 s" in run("flaws side.wav --time 8:9", status=2).err


def test_peaks_restored_in_one_piece_turn_down_the_whole_file_evenly(run, short_pieces):
    swell = 1 + 3 * np.exp(-(((np.arange(len(CLEAN)) / RATE - 6.4) / 0.15) ** 2))
    write("side.wav", (0.4 * CLEAN / np.abs(CLEAN).max() * swell).clip(-1, 1))
    unclipped = slice(0, 6 * RATE)
    assert "clipped passage" in run("clean side.wav -o out.wav").out
    assert np.abs(read("out.wav")).max() > 1.1 and np.array_equal(
        read("out.wav")[unclipped], read("side.wav")[unclipped]
    )
    assert "turned down by" in run("clean side.wav -o out.flac").out
    gain = np.abs(read("out.flac")).max() / np.abs(read("out.wav")).max()
    np.testing.assert_allclose(read("out.flac"), gain * read("out.wav"), atol=1e-4)


def test_loudness_is_that_of_the_whole_recording(run, short_pieces):
    write("side.wav", CLEAN * np.linspace(0.3, 1, len(CLEAN)), subtype="FLOAT")
    run("clean side.wav -o out.wav --loudness -30")
    assert run("info out.wav --model studio --json").json["loudness"] == pytest.approx(-30, abs=0.1)
    gain = np.abs(read("out.wav")).max() / np.abs(read("side.wav")).max()
    np.testing.assert_allclose(read("out.wav"), gain * read("side.wav"), atol=1e-6)


def test_a_long_file_with_no_flaws_is_copied_and_its_notices_are_given(run, short_pieces):
    write("side.wav", note(3))
    Path("side.wav").write_bytes(Path("side.wav").read_bytes()[:-20])
    assert "cut short" in run("clean side.wav -o out.wav").out
    assert Path("out.wav").read_bytes() == Path("side.wav").read_bytes()
    assert "too long for a project" in run("clean side.wav -o out.tonebrush", status=1).err


def test_the_longest_recording_is_refused_before_any_work(run, sessions, monkeypatch):
    write("side.wav", CLEAN)
    monkeypatch.setattr(recordings, "LONGEST_SECONDS", 6)
    assert "longer than the limit of 6 s" in run("clean side.wav -o out.wav", status=1).err and not sessions


def test_a_file_beyond_the_servers_upload_limit_goes_in_pieces_that_fit(run, client, sessions, monkeypatch):
    api = client._transport.api
    monkeypatch.setattr(api, "limits", type(api.limits)(upload_bytes=150_000))
    write("side.wav", damaged())
    assert "repaired 4 clicks, 1 dropout" in run("clean side.wav -o out.wav").out and len(sessions) > 1


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_no_file_and_no_session(run, client, sessions, short_pieces, monkeypatch, signal_number):
    write("side.wav", damaged())
    Path("out.wav").write_text("an earlier result")
    repair = cleaning._repair

    def interrupted_in_the_second_piece(*arguments):
        if len(sessions) == 2:
            signal.raise_signal(signal_number)
        return repair(*arguments)

    monkeypatch.setattr(cleaning, "_repair", interrupted_in_the_second_piece)
    run("clean side.wav -o out.wav", status=128 + signal_number)
    assert sorted(os.listdir()) == ["out.wav", "side.wav"] and Path("out.wav").read_text() == "an earlier result"
    assert len(sessions) == 2 and not still_open(client, sessions)


def test_a_dropout_that_outlasts_the_context_is_found_whole(run, short_pieces, monkeypatch):
    monkeypatch.setattr(recordings, "PIECE_SECONDS", 8)
    monkeypatch.setattr(recordings, "CONTEXT_SECONDS", 1)
    samples = note(10)
    samples[round(5.7 * RATE) : round(8.3 * RATE)] = 0  # the first piece ends at 8 s, and would meet the next at 7 s
    write("side.wav", samples)
    (report,) = run("flaws side.wav --json").json
    (flaw,) = report["flaws"]
    assert (flaw["kind"], flaw["start"], flaw["stop"]) == (
        "dropout",
        pytest.approx(5.7, abs=0.01),
        pytest.approx(8.3, abs=0.01),
    )
