"""Seeded clips of edited footage: fades, dissolves, flashes, titles and captions."""

import numpy as np

from clips import sample_type

BLACK, WHITE, NEUTRAL = 16, 235, 128


def flat(frame, value):
    """Return a flat grey frame. Like all frames here, it holds 8-bit sample values as floats."""
    return [np.full(plane.shape, NEUTRAL if at else value, float) for at, plane in enumerate(frame)]


def mixed(a, b, weight):
    return [(1 - weight) * p + weight * q for p, q in zip(a, b, strict=True)]


def lettered(frame, random, rows, value):
    """Return the frame with a line of glyphs across the middle of these rows."""
    luma = frame[0].copy()
    line = luma[rows, luma.shape[1] // 4 : -luma.shape[1] // 4]
    glyphs = np.kron(random.random(line.shape) < 0.4, np.ones((2, 2), bool))
    line[glyphs[: line.shape[0], : line.shape[1]]] = value
    return [luma, *frame[1:]]


def fade_out(random, shot, _):
    end, length = flat(shot[0], random.choice([BLACK, WHITE])), random.integers(3, len(shot) - 2)
    return [mixed(frame, end, min(at / length, 1)) for at, frame in enumerate(shot)]


def fade_in(random, shot, other):
    return fade_out(random, shot[::-1], other)[::-1]


def dissolve(random, shot, other):
    weights = np.linspace(0, 1, len(shot))
    return list(map(mixed, shot, other, weights))


def flash(random, shot, _):
    at, strength = random.integers(len(shot)), random.choice([0.5, 1])
    light = flat(shot[0], random.choice([BLACK, WHITE]))
    return [mixed(frame, light, strength * (index == at)) for index, frame in enumerate(shot)]


def title_card(random, shot, _):
    black, middle = flat(shot[0], BLACK), len(shot[0][0]) // 2
    card = lettered(black, random, slice(middle - 6, middle + 6), WHITE)
    return [mixed(black, card, min(at / 3, 1)) for at in range(len(shot))]


def held_frames(random, shot, _):
    hold = random.integers(2, 6)
    return [shot[at // hold * hold] for at in range(len(shot))]


EDITS = fade_out, fade_in, dissolve, flash, title_card, held_frames


def letterboxed(random, frames, lines):
    """Return the frames under black bars, with a brief caption, bright or dim, in the lower one."""
    frames = [[plane.copy() for plane in frame] for frame in frames]
    for frame in frames:
        for plane, bar in zip(frame, flat(frame, BLACK), strict=True):
            count = lines * len(plane) // len(frame[0])
            plane[:count], plane[-count:] = bar[:count], bar[-count:]
    start, value = random.integers(len(frames)), random.choice([BLACK + 24, WHITE])
    for at in range(start, min(start + random.integers(1, 4), len(frames))):
        frames[at] = lettered(frames[at], random, slice(3 - lines, -3), value)
    return frames


def edited_clip(seed, format, footage, length=12):
    """Return three edits, each of `length` frames from one of the 8-bit clips `footage`."""
    random, frames = np.random.default_rng(seed), []
    shots = [[[plane.astype(float) for plane in frame] for frame in clip] for clip in footage]
    own, other = random.permutation(len(shots))[:2]
    for turn, edit in enumerate(random.permutation(EDITS)[:3]):
        part = slice(turn * length, (turn + 1) * length)
        frames += edit(random, shots[own][part], shots[other][part])
        if edit is dissolve:
            own, other = other, own
    if seed % 2:
        frames = letterboxed(random, frames, format.height // 16 * 2)
    scale = 1 << format.depth - 8
    return [tuple(np.rint(p * scale).astype(sample_type(format)) for p in f) for f in frames]
