"""The entry point of top.mar. It is copied into the archive, so it imports by full name."""

from tonebrush.handlers.base import Handler

handle = Handler("top")
