"""Edits of the recording's own notes, and the note plan that they share with repaints."""
