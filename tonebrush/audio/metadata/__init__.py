"""What a file holds besides its audio: root note, loops, cues, tags and the rest.

It is kept as WAV chunks, which have a place for most things. Other formats are translated on the
way in and out, and what has no place in WAV is kept in its own format's form.
"""
