"""`mctfcodec decode`."""

from dataclasses import replace
from typing import Any

import click

from mctfcodec.cli import options
from mctfcodec.cli.console import Progress, fps_text, frames_text, say


@click.command("decode")
@options.streams
@options.output(
    "OUTPUT", "Y4M, raw .yuv, a container such as .mkv, or pictures such as frames/%04d.png."
)
@options.cut
@options.frame_range
@options.plugins
@options.threads
@click.option("--salvage", is_flag=True, help="Go on past damage, and keep the frame count.")
def command(streams: tuple[str, ...], output: str, **choices: Any) -> None:
    """Decode a stream, or any cut of it."""
    from mctfcodec.api import decode
    from mctfcodec.video.writing import write_video

    video = decode(list(streams), **choices)
    progress = Progress(video.length)
    write_video(replace(video, frames=progress.count(video)), output, inputs=streams)
    format = video.format
    say(
        f"decoded {frames_text(progress.done)}, {format.width}x{format.height}, "
        f"{fps_text(format.fps)}, in {progress.timing()}"
    )
