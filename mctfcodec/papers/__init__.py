"""The tools of the published MCTF papers. Nothing here is imported until a config selects it.

`tillier`, `toreyin`, `song` and `bozinovic` hold the papers' equations. `updates` and `predictors`
fit them to the seams in `temporal.filters`. The three-band scheme and Liu's pairing are in
`temporal.schedule`.
"""
