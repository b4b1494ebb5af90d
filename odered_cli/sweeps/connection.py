"""Reaching a Dask scheduler, or saying why not, in bounded time."""

import asyncio
import queue
import threading
from typing import Any

from odered_cli.problem.errors import Fault, InputError
from odered_cli.problem.wording import quote

CONNECT_SECONDS = 10.0
_FIX = "Give the address that `dask scheduler` printed, of the form tcp://HOST:PORT."


def connect(address: str) -> Any:
    """A Dask client. One that fails to connect can hang, even as it is collected, so the address is tried first."""
    if not address.strip():
        raise refusal("the address is empty", _FIX)
    try:
        from distributed import Client
    except ImportError:
        fix = "Install odered with its extra `cluster`, or add Dask to it: pip install distributed"
        raise refusal("a cluster needs Dask's `distributed`, which is not installed", fix) from None
    answer = _who_answers(address)
    if isinstance(answer, ValueError | TypeError):
        raise refusal(f"cannot use the address {quote(address)}: {answer}", _FIX)
    if answer != "Scheduler":
        raise refusal(f"no Dask scheduler answers at {quote(address)}", f"Check that it runs. {_FIX}")
    return Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="odered")


def refusal(cause: str, fix: str) -> InputError:
    return InputError(Fault("--scheduler", None, cause, fix))


def _who_answers(address: str) -> object:
    """The kind of Dask server that is there, or the exception from trying."""
    from distributed import Security, rpc

    answers: queue.SimpleQueue[object] = queue.SimpleQueue()

    async def identity() -> str:
        security = Security().get_connection_args("client")
        async with rpc(address, timeout=CONNECT_SECONDS, connection_args=security) as server:
            return (await server.identity())["type"]

    def ask() -> None:
        try:
            answers.put(asyncio.run(asyncio.wait_for(identity(), CONNECT_SECONDS)))
        except Exception as failure:  # whatever else listens there can upset the handshake in any way
            answers.put(failure)

    threading.Thread(target=ask, daemon=True).start()  # the caller's own may run an event loop, as a notebook's does
    try:
        return answers.get(timeout=2 * CONNECT_SECONDS)  # looking up a host's name cannot be cancelled
    except queue.Empty:
        return None
