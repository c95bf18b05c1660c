"""Sets the player's parts up, and takes them down."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

from mctfcodec.errors import DataError
from mctfcodec.pipeline.precompile.warm_up import warm_up
from mctfcodec.play.decode_ahead import DecodeAhead
from mctfcodec.play.player import Player
from mctfcodec.play.prefetcher import Prefetcher
from mctfcodec.play.segment_store import Request, SegmentStore
from mctfcodec.play.source_view import SourceView
from mctfcodec.play.window import Window
from mctfcodec.stream.cutting.truncation import reduced_header
from mctfcodec.stream.opening.layers import open_stream


@contextmanager
def open_player(
    streams: Sequence[str],
    request: Request,
    *,
    skip: int = 0,
    against: str | None = None,
    loop: bool = False,
    threads: int | None = None,
) -> Iterator[Player]:
    """Open a stream and a window, and yield a player that is ready to run.

    `skip` counts output frames. `against` names the source clip, to show beside the decoded one.
    """
    with ExitStack() as cleanup:
        stream = cleanup.enter_context(open_stream(streams))
        header = stream.header
        first = skip * reduced_header(header, request.reduce, request.reduce_fps).frame_step
        if first >= (store := SegmentStore(stream)).frames:
            raise DataError(f"the stream has no frames left after skipping {skip}")
        # The first shot is fetched while the rest is set up.
        prefetcher = cleanup.enter_context(closing(Prefetcher(store, request, first)))
        source = (
            cleanup.enter_context(closing(SourceView(against, header.format))) if against else None
        )
        name = min(each.name for each in stream.sources).encode(errors="replace").decode()
        window = cleanup.enter_context(closing(Window(name, header.format)))
        warm_up(header.format.depth, threads, encoding=False)
        decode_ahead = cleanup.enter_context(
            closing(DecodeAhead(store, prefetcher, source, threads))
        )
        yield Player(store, prefetcher, decode_ahead, window, loop)
