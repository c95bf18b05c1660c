"""`mctfcodec demo` encodes a synthetic clip once, and measures three cuts of it."""

import tempfile
from pathlib import Path

import click

from mctfcodec.cli.console import fps_text, print_table, rate_text, say

LAYERS = [  # bitrate, halvings of the size, halvings of the frame rate
    (400_000, 0, 0),
    (150_000, 0, 0),
    (60_000, 1, 1),
]


@click.command("demo")
def command() -> None:
    """Encode a made-up clip once, then extract and decode three layers."""
    from mctfcodec.api import decode, encode, extract
    from mctfcodec.measure.comparison import compare
    from mctfcodec.measure.synthetic import FORMAT, moving_scene, scaled_down

    frames = moving_scene()
    rows = [["extract", "size", "frame rate", "bitrate", "luma PSNR"]]
    with tempfile.TemporaryDirectory(prefix="mctfcodec-") as folder:
        master, layer = Path(folder, "master.mctf"), Path(folder, "layer.mctf")
        say("encoding a made-up clip, once")
        whole = encode(frames, master, FORMAT)
        say(f"cutting three layers from its {rate_text(whole.bitrate)}, and decoding each")
        for bitrate, reduce, reduce_fps in LAYERS:
            cut = extract(master, layer, bitrate=bitrate, reduce=reduce, reduce_fps=reduce_fps)
            reference = scaled_down(frames, cut.format)
            psnr = compare(reference, decode(layer)).overall().psnr["y"]
            flags = {"bitrate": f"{bitrate // 1000}k", "reduce": reduce, "reduce-fps": reduce_fps}
            rows.append(
                [
                    " ".join(f"--{flag} {value}" for flag, value in flags.items() if value),
                    f"{cut.format.width}x{cut.format.height}",
                    fps_text(cut.format.fps),
                    rate_text(cut.bitrate),
                    f"{psnr:.2f} dB",
                ]
            )
    print_table(rows)
