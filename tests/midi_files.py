"""Standard MIDI Files for the tests, made byte by byte or through mido."""

import io
import struct

import mido

END_OF_TRACK = b"\0\xff\x2f\0"


def chunk(name, contents):
    return name + struct.pack(">I", len(contents)) + contents


def raw_file(*tracks, kind=1, division=100):
    """Each track is its events in hexadecimal. At the default tempo, a tick lasts 5 ms."""
    header = chunk(b"MThd", struct.pack(">HHH", kind, len(tracks), division))
    return header + b"".join(chunk(b"MTrk", bytes.fromhex(track) + END_OF_TRACK) for track in tracks)


def note(start, stop, key, velocity=90, channel=0):
    return [
        (start, mido.Message("note_on", note=key, velocity=velocity, channel=channel)),
        (stop, mido.Message("note_off", note=key, channel=channel)),
    ]


def control(seconds, number, value, channel=0):
    return [(seconds, mido.Message("control_change", control=number, value=value, channel=channel))]


def parameter(number, value, channel=0):
    return control(0, 101, 0, channel) + control(0, 100, number, channel) + control(0, 6, value, channel)


def bend(seconds, wheel, channel=0):
    return [(seconds, mido.Message("pitchwheel", pitch=wheel, channel=channel))]


def program(number, channel=0, seconds=0):
    """`number` counts from 1."""
    return [(seconds, mido.Message("program_change", program=number - 1, channel=channel))]


def midi_file(*tracks):
    """Each track is a list of (seconds, message). A tick lasts a millisecond."""
    file = mido.MidiFile(ticks_per_beat=500)
    for events in tracks:
        track, latest = file.add_track(), 0
        for seconds, message in sorted(events, key=lambda event: event[0]):
            track.append(message.copy(time=round(1000 * seconds) - latest))
            latest = round(1000 * seconds)
    data = io.BytesIO()
    file.save(file=data)
    return data.getvalue()


def timed_messages(data):
    """(seconds, message) as mido alone reads them."""
    seconds = 0
    for message in mido.MidiFile(file=io.BytesIO(data)):
        seconds += message.time
        yield seconds, message
