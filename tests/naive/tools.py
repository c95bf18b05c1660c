"""The tools of docs/format/README.md that this decoder implements, and their defaults."""

DEFAULTS = {
    "lossless": "false",
    "temporal.schedule": "5/3",
    "temporal.levels": "10",
    "temporal.update": "transpose",
    "temporal.ceiling": "rising",
    "motion.precision": "4",
    "motion.min_block": "8",
    "motion.overlap": "4",
    "motion.coder": "networks",
    "spatial.wavelet": "sharp",
    "spatial.layers": "3",
    "spatial.chroma_weight": "135",
    "spatial.restoration": "true",
    "spatial.chroma_filter": "false",
    "region_weights": "0",
}
UPDATES = "transpose", "transpose-auto", "none"  # The first two are alike with these tools.
FORMAT_1_DEFAULTS = DEFAULTS | {
    "temporal.ceiling": "fixed",
    "motion.coder": "counters",
    "spatial.wavelet": "cdf",
}


def tools_of(header):
    """Return the value of every tool, with numbers as integers."""
    tools = (FORMAT_1_DEFAULTS if header.version == 1 else DEFAULTS) | dict(header.tools)
    if tools.keys() != DEFAULTS.keys() or tools["temporal.update"] not in UPDATES:
        raise NotImplementedError(f"the plain decoder lacks one of the tools {header.tools}")
    return {name: int(value) if value.isdigit() else value for name, value in tools.items()}
