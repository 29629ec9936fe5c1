"""Making compressed files with PyAV, and reading saved ones with FFmpeg's own commands."""

import io
import json
import re
import shutil
import struct
import subprocess
import zlib

import av
import numpy as np
import pytest

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs the ffmpeg command")


def add_track(output, codec, rate, channels=1, bit_rate=None, **options):
    stream = output.add_stream(codec, rate, options, layout=av.AudioLayout(f"{channels}c").name)
    stream.bit_rate = bit_rate or 0
    return stream


def write_track(output, stream, samples, start=0):
    frame = av.AudioFrame.from_ndarray(samples.astype(np.float32).reshape(1, -1), "flt", stream.layout.name)
    frame.sample_rate, frame.pts = stream.rate, start
    output.mux(stream.encode(frame) + stream.encode(None))


def compressed(samples, rate, container, codec, bit_rate=None, start=0, muxer_options=None, **options):
    """A file of [frame] or [frame, channel] audio, whose first timestamp is `start` samples."""
    file = io.BytesIO()
    with av.open(file, "w", format=container, container_options=muxer_options) as output:
        stream = add_track(output, codec, rate, samples.size // len(samples), bit_rate, **options)
        write_track(output, stream, samples, start)
    return file.getvalue()


def remuxed(data, container, change, **muxer_options):
    """The same packets in a new file. `change` takes a packet's number and the packet, and says whether to keep it."""
    file = io.BytesIO()
    with av.open(io.BytesIO(data)) as source, av.open(file, "w", container, None, muxer_options) as output:
        stream = output.add_stream_from_template(source.streams.audio[0])
        for number, packet in enumerate(packet for packet in source.demux(audio=0) if packet.size):
            if change(number, packet):
                packet.stream = stream
                output.mux(packet)
    return file.getvalue()


def id3_tag(*frames, version=3):
    """An ID3v2.2 or 2.3 tag of these ids and data."""
    header = (lambda size: size.to_bytes(3)) if version == 2 else (lambda size: struct.pack(">IH", size, 0))
    body = b"".join(id + header(len(data)) + data for id, data in frames)
    return b"ID3" + bytes([version, 0, 0, *(len(body) >> shift & 127 for shift in (21, 14, 7, 0))]) + body


def png(side):
    """An image of noise, which takes about 3 × side² bytes."""
    rows = np.random.default_rng(0).integers(0, 256, (side, 1 + 3 * side), np.uint8)
    rows[:, 0] = 0
    header = b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0)
    parts = (header, b"IDAT" + zlib.compress(rows.tobytes(), 0), b"IEND")
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        (len(part) - 4).to_bytes(4) + part + zlib.crc32(part).to_bytes(4) for part in parts
    )


def probe(path):
    command = ["ffprobe", "-v", "error", "-of", "json", "-show_format", "-show_streams", "-show_chapters", path]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def ebur128(path):
    """A file's integrated loudness in LUFS, and its true peak in dBTP."""
    command = ["ffmpeg", "-nostats", "-i", path, "-vn", "-af", "ebur128=peak=true", "-f", "null", "-"]
    log = subprocess.run(command, check=True, stderr=subprocess.PIPE, encoding="utf-8").stderr
    return tuple(float(figure) for figure in re.findall(r"(?:I|Peak): +(\S+)", log)[-2:])
