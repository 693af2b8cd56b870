"""Real-time EEG and fNIRS decoding.

The names in `__all__` are the public interface, and are kept in every release. They load on first
use, so that a device which needs only the client starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtbci.config.loading import load_config
    from rtbci.data import Channel, StreamInfo
    from rtbci.decoding.decision import Decision
    from rtbci.decoding.engine import Engine
    from rtbci.decoding.model_file import load_model, save_model
    from rtbci.errors import RtbciError
    from rtbci.features.contract import check_feature
    from rtbci.playback.in_memory import replay
    from rtbci.service.plugin_output import check_output
    from rtbci.wire.client import Client, DaemonUnreachable

__all__ = [
    "Channel",
    "Client",
    "DaemonUnreachable",
    "Decision",
    "Engine",
    "RtbciError",
    "StreamInfo",
    "check_feature",
    "check_output",
    "load_config",
    "load_model",
    "replay",
    "save_model",
]

_HOMES = {
    "Channel": "data",
    "Client": "wire.client",
    "DaemonUnreachable": "wire.client",
    "Decision": "decoding.decision",
    "Engine": "decoding.engine",
    "RtbciError": "errors",
    "StreamInfo": "data",
    "check_feature": "features.contract",
    "check_output": "service.plugin_output",
    "load_config": "config.loading",
    "load_model": "decoding.model_file",
    "replay": "playback.in_memory",
    "save_model": "decoding.model_file",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtbci' has no attribute {name!r}")
    return getattr(import_module(f"rtbci.{_HOMES[name]}"), name)
