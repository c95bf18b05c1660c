"""`mctfcodec decode` decodes a stream, or any cut of it, into a video file."""

import time
from dataclasses import replace
from typing import Any

import click

from mctfcodec.cli import options
from mctfcodec.cli.console import Progress, fps_text, frames_text, say
from mctfcodec.errors import UsageError


@click.command("decode")
@options.streams
@options.output(
    "OUTPUT", "Y4M, raw .yuv, a container such as .mkv, or pictures such as frames/%04d.png."
)
@options.cut
@options.frame_range
@click.option("--pix-fmt", metavar="NAME", help="Convert to this format, by ffmpeg's name.")
@options.tags
@click.option("--audio", metavar="FILE", help="Put this file's sound into the container.")
@click.option(
    "--audio-start",
    type=float,
    default=0.0,
    metavar="SECONDS",
    help="Where in that file the stream's first frame is, if the encode skipped some.",
)
@options.number(
    "--audio-track", options.COUNT, "Take this audio track, from 0 (default: the file's default)."
)
@options.number(
    "--video-track", options.COUNT, "Time the sound by this track, if the encode had --track N."
)
@options.plugins
@options.threads
@click.option("--salvage", is_flag=True, help="Go on past damage, and keep the frame count.")
def command(
    streams: tuple[str, ...],
    output: str,
    pix_fmt: str | None,
    audio: str | None,
    audio_start: float,
    audio_track: int | None,
    video_track: int | None,
    **choices: Any,
) -> None:
    """Decode a stream, or any cut of it."""
    from mctfcodec.api import decode
    from mctfcodec.video.pixels.choosing import tagged
    from mctfcodec.video.pixels.tags import parse_tags
    from mctfcodec.video.writing import write_video

    given = {"audio-start": audio_start or None, "audio-track": audio_track}
    for flag, value in (given | {"video-track": video_track}).items():
        if value is not None and audio is None:
            raise UsageError(f"--{flag} needs --audio")
    tags = parse_tags({name: choices.pop(name) for name in options.TAGS})
    began = time.monotonic()
    video = decode(list(streams), **choices)
    format, progress = tagged(video.format, tags), Progress(video.length, began)
    write_video(
        replace(video, format=format, frames=progress.count(video)),
        output,
        inputs=streams,
        pix_fmt=pix_fmt,
        audio=audio,
        audio_start=audio_start + float(choices["skip"] / format.fps),
        audio_track=audio_track,
        video_track=video_track,
    )
    say(
        f"decoded {frames_text(progress.done)}, {format.width}x{format.height}, "
        f"{fps_text(format.fps)}, in {progress.timing()}"
    )
