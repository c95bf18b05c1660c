"""Defines the codec's exceptions. Every message is one line that names the cause."""


class CodecError(Exception):
    """This is the base class of every error that mctfcodec raises on purpose."""


class DataError(CodecError):
    """A clip or a stream cannot be read or written (exit status 1)."""


class UsageError(CodecError, ValueError):
    """An option or a combination of options makes no sense (exit status 2)."""
