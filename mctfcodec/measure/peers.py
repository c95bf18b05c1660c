"""The codecs to measure against, run through ffmpeg."""

from pathlib import Path

from mctfcodec.video.containers.ffmpeg import file_url, input_arguments, run_ffmpeg

CRF_LADDER = (35, 30, 25, 20)

# Tuned for what is measured, and with no banner or container to count against them.
PEERS = {
    "x264": "-c:v libx264 -preset medium -tune psnr -bsf:v filter_units=remove_types=6 -f h264",
    "x265": "-c:v libx265 -preset medium -tune psnr -x265-params info=0:log-level=error -f hevc",
}


def encode_with_peer(peer: str, source: Path, stream: Path, crf: int) -> None:
    arguments = [*input_arguments(source), "-crf", str(crf), *PEERS[peer].split()]
    run_ffmpeg([*arguments, file_url(stream)], f"{peer} cannot encode this clip")
