"""This package holds the tools of the published MCTF papers.

Nothing here is imported until a config selects it. `tillier`, `toreyin`, `song` and `bozinovic`
hold the papers' equations, and `temporal.per_sample` runs their rules as lifting steps. The
three-band scheme and Liu's pairing are in `temporal.schedule`.
"""
