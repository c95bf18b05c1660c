"""`mctfcodec play` plays a stream in a window."""

from typing import Any

import click

from mctfcodec.cli import options
from mctfcodec.cli.console import frames_text, say


@click.command("play")
@options.streams
@click.option("--against", metavar="SOURCE", help="Show this clip in the left half.")
@click.option("--bitrate", type=options.BITRATE, help="Take at most this rate (default: adapt).")
@options.reductions
@options.skip
@click.option("--loop", is_flag=True, help="Start again at the end.")
@options.plugins
@options.threads
def command(
    streams: tuple[str, ...], bitrate: int | None, reduce: int, reduce_fps: int, **choices: Any
) -> None:
    """Play a stream, from a file or a URL, in a window.

    Left alone, it adapts to the link and to the machine.

    \b
    space       pause           up, down   raise or lower the rate
    left, right seek by 5 s     =, -       double or halve the size
    comma, dot  step a frame    ], [       double or halve the frame rate
    o           overlay         a          adapt again
    f           full screen     click      seek, on the bar
    q           quit
    """
    from mctfcodec.play.segment_store import Request
    from mctfcodec.play.session import open_player

    with open_player(streams, Request(reduce, reduce_fps, bitrate), **choices) as player:
        player.run()
    last = (
        f"; last {', '.join(player.display_frame.rendition.facts)}" if player.display_frame else ""
    )
    say(f"played {frames_text(player.shown)}, and waited {player.waited:.1f} s for data{last}")
