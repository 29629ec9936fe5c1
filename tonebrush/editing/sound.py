"""A released import path. What it offers now lives in the modules below."""

from .classic.canvas import Canvas, analyse, reencode, spectrogram, synthesise
from .codemaps import natural_seconds
from .spectrogram import melif_of
from .track import Levels, Patch, Track, at_level

__all__ = [
    "Canvas",
    "Levels",
    "Patch",
    "Track",
    "analyse",
    "at_level",
    "melif_of",
    "natural_seconds",
    "reencode",
    "spectrogram",
    "synthesise",
]
