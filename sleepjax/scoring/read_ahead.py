"""Preprocessing in a thread of its own, a bounded distance ahead of the network."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Condition, Thread

from sleepjax.preprocess import Block

MOST_BYTES = 24 * 2**20
"""About a day of spectra: as much as can be read while JAX loads."""


@contextmanager
def read_ahead(blocks: Iterator[Block]) -> Iterator[Iterator[Block]]:
    """Starts at once. An error in reading is raised where its block is asked for."""
    ready: deque[Block | Exception | None] = deque()
    changed, wanted = Condition(), True

    def has_room() -> bool:
        return (
            not wanted or sum(b.signals.nbytes for b in ready if isinstance(b, Block)) < MOST_BYTES
        )

    def put(item: Block | Exception | None) -> bool:
        with changed:
            ready.append(item)
            changed.notify()
            changed.wait_for(has_room)
            return wanted

    def produce() -> None:
        try:
            if all(map(put, blocks)):
                put(None)
        except Exception as error:
            put(error)

    def consume() -> Iterator[Block]:
        while True:
            with changed:
                changed.wait_for(lambda: ready)
                item = ready.popleft()
                changed.notify()
            if isinstance(item, Exception):
                raise item
            if item is None:
                return
            yield item

    thread = Thread(target=produce, daemon=True)
    thread.start()
    try:
        yield consume()
    finally:
        with changed:
            wanted = False
            changed.notify()
        thread.join()
