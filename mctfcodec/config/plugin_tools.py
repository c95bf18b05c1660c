"""Finds the plug-ins that a config or a stream selects, and records their versions as tools."""

import logging
from collections.abc import Mapping

from mctfcodec.config.keys import all_keys
from mctfcodec.config.schema import Config
from mctfcodec.errors import DataError
from mctfcodec.plugins.discovery import load_installed
from mctfcodec.plugins.registry import KINDS, PREDICTOR, UPDATE, Plugin, plugin_named

VERSION_TOOLS = {key: f"{key}.version" for key in (UPDATE, PREDICTOR)}

log = logging.getLogger("mctfcodec")


def selected_plugins(config: Config) -> dict[str, Plugin]:
    """Return the plug-ins that the config selects, by config key."""
    found = {key: plugin_named(key, all_keys()[key].value_in(config)) for key in KINDS}
    return {key: plugin for key, plugin in found.items() if plugin}


def version_tools(plugins: Mapping[str, Plugin]) -> dict[str, str]:
    """Return the tools that record these plug-ins' versions in a stream's header."""
    return {tool: plugins[key].version for key, tool in VERSION_TOOLS.items() if key in plugins}


def required_plugins(tools: Mapping[str, str]) -> dict[str, Plugin]:
    """Return the plug-ins that a stream was made with, by config key.

    The stream's names are only looked up among the registered plug-ins, so a stream cannot choose
    code to load. A missing plug-in raises DataError, and another version gets a warning.
    """
    plugins = {}
    for key, version_tool in VERSION_TOOLS.items():
        if version_tool not in tools:
            continue
        load_installed()
        name, version = tools.get(key, ""), tools[version_tool]
        if (plugin := plugin_named(key, name)) is None:
            raise DataError(
                f"the stream needs the {KINDS[key]} {name!r:.70}, which is a plug-in: "
                "install it, or load it with --plugin"
            )
        if version not in (plugin.version, plugin.version[:8]):  # See `fingerprint`.
            log.warning(
                "the stream was made with version %.20s of %s, and this is %s: frames may be wrong",
                *(version, plugin, plugin.version),
            )
        plugins[key] = plugin
    return plugins
