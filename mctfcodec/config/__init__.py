"""The encoder's options: their schema, where they are read from, and how they travel."""

from mctfcodec.config.keys import validate
from mctfcodec.config.loading import PRESETS, config_names, load_config
from mctfcodec.config.schema import Config
from mctfcodec.config.tools import config_from_tools, tools_of

__all__ = [
    "PRESETS",
    "Config",
    "config_from_tools",
    "config_names",
    "load_config",
    "tools_of",
    "validate",
]
