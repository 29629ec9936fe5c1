"""Results that were worked out from a sound's audio, such as its f0 and its flaws.

Each is stored behind a digest of the audio that it describes, so an edit never has to withdraw one.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from tonebrush.editing.track import Analyser, CachedBlock

from .blobs import Blobs
from .record import DIGEST_LENGTH, Step, digest


@dataclass(frozen=True)
class Analyses:
    blobs: Blobs
    steps: Sequence[Step]  # the history up to the sound's own step
    inputs_of: Callable[[CachedBlock], object]  # all that a block's result depends on

    def _key(self, block: CachedBlock) -> bytes:
        return digest(repr(self.inputs_of(block)).encode()).encode()

    def keyed(self, results: Mapping[CachedBlock, bytes]) -> dict[str, bytes]:
        """The results as they are stored: each under its block's name, with the key of the present audio before it."""
        return {block.name: self._key(block) + data for block, data in results.items()}

    def _still_valid(self, blocks: Sequence[CachedBlock], stored: Sequence[bytes | None]) -> dict[CachedBlock, bytes]:
        """Those of the stored results that were worked out from the present audio, without their keys."""
        valid = {}
        for block, data in zip(blocks, stored, strict=True):
            if data and data.startswith(self._key(block)):
                valid[block] = data[DIGEST_LENGTH:]
        return valid

    def results(self, blocks: Sequence[CachedBlock], analyse: Analyser) -> list[bytes]:
        """Each block's result: from a step of the history, or else from the session's cache, or else from `analyse`."""
        blob_names: dict[str, str] = {}
        for step in self.steps:
            blob_names |= step.analyses
        in_history = [block for block in blocks if block.name in blob_names]
        from_history = self.blobs.fetch([blob_names[block.name] for block in in_history])
        found = self._still_valid(in_history, from_history)

        missing = [block for block in blocks if block not in found]
        from_cache = self.blobs.read_cache([block.name for block in missing])
        found |= self._still_valid(missing, from_cache)

        missing = [block for block in blocks if block not in found]
        if missing:
            analysed = dict(zip(missing, analyse(missing), strict=True))
            self.blobs.write_cache(self.keyed(analysed))
            found |= analysed
        return [found[block] for block in blocks]
