"""Carries out an operation's steps, blocking or async."""

import time
from collections.abc import Awaitable, Callable

from ._errors import StarchError
from ._protocol import Operation, Step, T
from ._replies import Reply, decode
from ._transport import AsyncTransport, Transport


def run(transport: Transport, operation: Operation[T]) -> T:
    """Returns the operation's result."""
    try:
        step = next(operation)
        while True:
            step = _resume(operation, _perform(transport, step))
    except StopIteration as end:
        result: T = end.value
        return result


async def run_async(transport: AsyncTransport, operation: Operation[T], sleep: Callable[[float], Awaitable[None]]) -> T:
    """The same, with a way to sleep."""
    try:
        step = next(operation)
        while True:
            step = _resume(operation, await _perform_async(transport, step, sleep))
    except StopIteration as end:
        result: T = end.value
        return result


def _perform(transport: Transport, step: Step) -> Reply | StarchError:
    if not isinstance(step, tuple):
        time.sleep(step)
        return {}
    request, shape = step
    try:
        return decode(transport.url, request.route, transport.send(request), shape)
    except StarchError as error:
        return error


async def _perform_async(
    transport: AsyncTransport, step: Step, sleep: Callable[[float], Awaitable[None]]
) -> Reply | StarchError:
    if not isinstance(step, tuple):
        await sleep(step)
        return {}
    request, shape = step
    try:
        return decode(transport.url, request.route, await transport.send(request), shape)
    except StarchError as error:
        return error


def _resume(operation: Operation[T], outcome: Reply | StarchError) -> Step:
    return operation.throw(outcome) if isinstance(outcome, StarchError) else operation.send(outcome)
