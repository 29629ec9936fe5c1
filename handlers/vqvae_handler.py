"""The entry point of vqvae.mar. It is copied into the archive, so it imports by full name."""

from tonebrush.handlers.base import Handler

handle = Handler("vqvae")
