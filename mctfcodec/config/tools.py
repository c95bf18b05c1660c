"""The part of a Config that the decoder needs, as the text that travels in a stream."""

from collections.abc import Mapping

from mctfcodec.config.keys import all_keys, build_config
from mctfcodec.config.schema import Config
from mctfcodec.errors import DataError, UsageError


def tools_of(config: Config) -> dict[str, str]:
    """The tools that are not at their default, as {"section.key": value}."""
    tools = {}
    for name, key in all_keys().items():
        value = key.value_in(config)
        if key.is_tool and value != key.default:
            tools[name] = str(value).lower() if key.kind is bool else str(key.kind(value))
    return tools


def config_from_tools(tools: Mapping[str, str], version: int = 2) -> Config:
    """The inverse of `tools_of`. Raises DataError for a tool that this version lacks."""
    keys = all_keys()
    for name in tools:
        if name not in keys or not keys[name].is_tool:
            raise DataError(f"the stream uses the tool {name!r:.60}, which this version lacks")
    earlier = {
        n: key.format_1 for n, key in keys.items() if version == 1 and key.format_1 is not None
    }
    try:
        return build_config(
            earlier | {name: keys[name].parse(text) for name, text in tools.items()}
        )
    except UsageError as error:
        raise DataError(f"the stream uses a tool that this version lacks: {error}") from error
