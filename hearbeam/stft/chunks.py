"""Long signals that come in blocks of any length, cut afresh. Samples are always the last axis but one."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from hearbeam.aliases import Samples


def in_chunks(blocks: Iterable[Samples], length: int) -> Iterator[tuple[Samples, bool]]:
    """Chunks of this length, and whether each is the last. Only that one is shorter."""
    held: list[Samples] = []
    count = 0
    for block in blocks:
        held.append(block)
        if (count := count + block.shape[-2]) > length:
            rest = np.concatenate(held, axis=-2) if held[1:] else block
            while rest.shape[-2] > length:
                yield rest[..., :length, :], False
                rest = rest[..., length:, :]
            held, count = [rest], rest.shape[-2]
    if count:
        yield np.concatenate(held, axis=-2), True


def with_margins(blocks: Iterable[Samples], length: int, margin: int) -> Iterator[tuple[Samples, int]]:
    """Chunks with a margin on either side, and how many samples lie between the margins.

    Silence fills in before the first sample and after the last. The last chunk may be up to a margin longer than the
    others, and is padded to a whole number of margins.
    """
    held: list[Samples] = []
    count = 0
    for block in blocks:
        held.append(block if held else _padded(block, margin, 0))
        if (count := count + block.shape[-2]) >= length + margin:
            rest = np.concatenate(held, axis=-2)
            while count >= length + margin:
                yield rest[..., : length + 2 * margin, :], length
                rest, count = rest[..., length:, :], count - length
            held = [rest]
    if count:
        yield _padded(np.concatenate(held, axis=-2), 0, margin + -count % margin), count


def side_by_side(signals: Sequence[Iterable[Samples]], length: int = 16384) -> Iterator[Samples]:
    """Signals of one length, joined along their last axis."""
    for parts in zip(*(in_chunks(blocks, length) for blocks in signals), strict=True):
        yield np.concatenate([chunk for chunk, _ in parts], axis=-1)


def _padded(block: Samples, before: int, after: int) -> Samples:
    return np.pad(block, [*[(0, 0)] * (block.ndim - 2), (before, after), (0, 0)])
