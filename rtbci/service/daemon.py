"""The live daemon, put together.

One thread decodes and publishes. Finding streams, each marker stream, control requests, the
recording, each output and the log have their own, so that none of them can delay a decision. The
calling thread only waits to stop, so that nothing can delay that.
"""

import gc
import logging
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from rtbci.cues.markers.own_outputs import CONTENTS, FEEDBACK_CONTENTS
from rtbci.errors import RtbciError, listing
from rtbci.lsl.recorder import Recorder
from rtbci.service.background import Vital, reporting_failures
from rtbci.service.connector import Connector
from rtbci.service.control import Controls, answering
from rtbci.service.decoding_loop import LiveDecoder
from rtbci.service.dispatcher import Dispatcher
from rtbci.service.endings import exiting_on_ending
from rtbci.service.inputs.head_start import HeadStart
from rtbci.service.inputs.marker_streams import MarkerStreams
from rtbci.service.options import Options, load_adjusted
from rtbci.service.outputs import Detached, DeviceSink, LslOutput, RecordedMessages, open_devices
from rtbci.wire.publisher import Publisher, Sink
from rtbci.wire.sockets import bound_address, serving

log = logging.getLogger(__name__)

_SWITCH_SECONDS = 0.0005
"""The longest that another thread keeps the interpreter from the decoding thread."""
_STOP_POLL_SECONDS = 0.025


def run_daemon(options: Options, stop: threading.Event, head_start: Future[HeadStart]) -> None:
    """Decode until `stop` is set. However it ends, a release and a last status are sent."""
    if stop.is_set():
        return
    with exiting_on_ending():  # On a new machine, loading compiles for many seconds.
        model = load_adjusted(options.model, options.settings)
    roles = [spec.role for spec in model.inputs]
    contents = FEEDBACK_CONTENTS if model.feedback else CONTENTS
    if unused := [use for use in options.streams if use not in (*roles, "markers")]:
        raise RtbciError(
            f"{options.model.name} reads only {listing(roles)}. Leave out --stream {unused[0]}=..."
        )
    with ExitStack() as stack:
        publish, requests = stack.enter_context(serving(options.endpoints))
        sinks: list[Sink] = []
        fixed = {"source": "live", "control": bound_address(requests)}
        other_outputs = any((options.lsl, options.osc, options.serial, options.outputs))
        publisher = Publisher(publish, sinks, other_outputs=other_outputs)
        dispatcher = Dispatcher(model, options.model.name, publisher, fixed)
        dispatcher.policy.armed &= not options.disarmed
        stack.enter_context(reporting_failures(dispatcher.warn))
        if options.lsl:
            lsl = Detached(LslOutput(options.lsl, contents), dispatcher.warn)
            sinks.append(stack.enter_context(closing(lsl)))
        for output in open_devices(options.osc, options.serial, options.baud, options.outputs):
            sinks.append(stack.enter_context(closing(DeviceSink(output, dispatcher.warn))))
        recorder = None
        if options.record:
            recorder = Recorder(options.record, partial(dispatcher.warn, "recording"))
            stack.callback(recorder.close)
            sinks.append(RecordedMessages(recorder, contents))

        decoder = LiveDecoder(dispatcher, recorder, options.streams)
        stack.callback(decoder.close)
        markers = MarkerStreams(recorder)
        stack.callback(markers.close)

        def swap(path: Path) -> None:
            decoder.swap(load_adjusted(path, options.settings), path.name)

        controls = Controls(dispatcher, decoder.scope, stop, swap)
        stack.enter_context(answering(requests, controls))
        log.info(
            f"Publishing on {bound_address(publish)}; control on {fixed['control']}.",
            extra={"event": "started", "publish": bound_address(publish), **fixed},
        )
        recording = recorder is not None
        connector = Connector(decoder, dispatcher, markers, options.streams, recording, stop)
        try:
            _decode(decoder, dispatcher, partial(connector.run, head_start), stop)
        except RtbciError:
            if recorder and not decoder.feeds:
                stack.callback(recorder.discard)
            raise


def _decode(
    decoder: LiveDecoder, dispatcher: Dispatcher, connect: Callable[[], None], stop: threading.Event
) -> None:
    def decode() -> None:
        threadpool_limits(1)
        while not stop.is_set():
            decoder.step()

    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.freeze()  # A full collection over everything imported would take tens of milliseconds.
    with ExitStack() as stack:
        stack.callback(Vital("connector", connect, stop).finish)
        stack.callback(Vital("decoder", decode, stop).finish)
        try:
            # `stop.wait` could deadlock, because a signal handler sets `stop` on this thread.
            while not stop.is_set():
                time.sleep(_STOP_POLL_SECONDS)
        finally:
            with dispatcher.lock:
                dispatcher.finish()
            if not stop.is_set():
                stop.set()
