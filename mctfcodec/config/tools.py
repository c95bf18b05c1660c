"""Converts the tools, the options that the decoder needs, to and from their text in a stream."""

from collections.abc import Mapping

from mctfcodec.config.keys import all_keys, build_config
from mctfcodec.config.schema import Config
from mctfcodec.errors import DataError, UsageError
from mctfcodec.stream.model import VERSION


def tools_of(config: Config) -> dict[str, str]:
    """Return the tools that a stream must name, as {"section.key": value}."""
    tools = {}
    for name, key in all_keys().items():
        value = key.value_in(config)
        if key.is_tool and value != key.implied(VERSION):
            tools[name] = str(value).lower() if key.kind is bool else str(key.kind(value))
    return tools


def config_from_tools(tools: Mapping[str, str], version: int = VERSION) -> Config:
    """Return the Config that a stream's tools describe. This is the inverse of `tools_of`.

    `version` is the stream's format version, which decides the defaults. A tool that this release
    lacks raises DataError.
    """
    keys = all_keys()
    for name in tools:
        if name not in keys or not keys[name].is_tool:
            raise DataError(f"the stream uses the tool {name!r:.60}, which this version lacks")
    implied = {name: key.implied(version) for name, key in keys.items() if key.is_tool}
    try:
        return build_config(
            implied | {name: keys[name].parse(text) for name, text in tools.items()}
        )
    except UsageError as error:
        raise DataError(f"the stream uses a tool that this version lacks: {error}") from error
