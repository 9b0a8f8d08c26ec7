"""Preprocessing beside the network, a bounded distance ahead of it."""

import signal
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from multiprocessing import get_context, parent_process
from threading import Condition, Thread, active_count

from sleepjax.preprocess import Block

MOST_BYTES = 24 * 2**20
"""About a day of spectra: as much as can be read while JAX loads."""


def read_ahead(blocks: Iterator[Block]) -> AbstractContextManager[Iterator[Block]]:
    """Starts at once. An error in reading is raised where its block is asked for.

    Importing JAX holds the interpreter and would starve a thread. Until then, with no thread
    running yet, it is safe to fork instead.
    """
    alone = "jax" not in sys.modules and active_count() == 1 and parent_process() is None
    return _in_a_process(blocks) if alone and sys.platform == "linux" else _in_a_thread(blocks)


@contextmanager
def _in_a_process(blocks: Iterator[Block]) -> Iterator[Iterator[Block]]:
    context = get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def produce() -> None:
        receiver.close()
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the parent's to handle
        with suppress(BrokenPipeError), _in_a_thread(blocks) as ready:
            try:
                for block in ready:
                    sender.send(block)
                sender.send(None)
            except Exception as error:
                sender.send(error)

    child = context.Process(target=produce, daemon=True)
    child.start()
    sender.close()
    try:
        yield _until_the_end(receiver.recv)
    finally:
        child.kill()
        child.join()
        receiver.close()


def _until_the_end(take: Callable[[], Block | Exception | None]) -> Iterator[Block]:
    while (item := take()) is not None:
        if isinstance(item, Exception):
            raise item
        yield item


@contextmanager
def _in_a_thread(blocks: Iterator[Block]) -> Iterator[Iterator[Block]]:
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

    def take() -> Block | Exception | None:
        with changed:
            changed.wait_for(lambda: ready)
            changed.notify()
            return ready.popleft()

    thread = Thread(target=produce, daemon=True)
    thread.start()
    try:
        yield _until_the_end(take)
    finally:
        with changed:
            wanted = False
            changed.notify()
        thread.join()
