"""The daemon: connecting, the decoding loop, dispatch, control and outputs."""
