"""Sets the player's parts up, and takes them down."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

from mctfcodec.errors import DataError
from mctfcodec.pipeline.warm_up import warm_up
from mctfcodec.play.against import Against
from mctfcodec.play.player import Player
from mctfcodec.play.projector import Projector
from mctfcodec.play.shelf import Shelf, Wish
from mctfcodec.play.supply import Supply
from mctfcodec.play.window import Window
from mctfcodec.plugins.discovery import load_installed
from mctfcodec.stream.cutting.cut import reduced_header
from mctfcodec.stream.opening.layers import open_stream


@contextmanager
def open_player(
    streams: Sequence[str],
    wish: Wish,
    *,
    skip: int = 0,
    against: str | None = None,
    loop: bool = False,
    threads: int | None = None,
) -> Iterator[Player]:
    with ExitStack() as cleanup:
        stream = cleanup.enter_context(open_stream(streams))
        header = stream.header
        first = skip * reduced_header(header, wish.reduce, wish.reduce_fps).frame_step
        if first >= (shelf := Shelf(stream)).frames:
            raise DataError(f"the stream has no frames left after skipping {skip}")
        source = (
            cleanup.enter_context(closing(Against(against, header.format))) if against else None
        )
        name = min(each.name for each in stream.sources).encode(errors="replace").decode()
        window = cleanup.enter_context(closing(Window(name, header.format)))
        load_installed()
        warm_up(header.format.depth, threads, encoding=False)
        supply = cleanup.enter_context(closing(Supply(shelf, wish, first)))
        projector = cleanup.enter_context(closing(Projector(shelf, supply, source, threads)))
        yield Player(shelf, supply, projector, window, loop)
