"""Sending work to another process, along with the plug-ins as they are now."""

import os
import pickle
import threading
import warnings
from contextlib import suppress
from importlib.metadata import version
from typing import Any, NamedTuple
from uuid import uuid4

import cloudpickle

from mse import plugins, user_code
from mse.errors import InputError

_THIS_IMPORT = uuid4().hex
_lock = threading.Lock()
_latest = ""


class Parcel(NamedTuple):
    """Pickled work, with a token by which a worker knows that it has it already.

    `content` names the functions of modules. `with_code` holds those of the user's own, and
    `sender` is set if there are plug-ins at all.
    """

    token: str
    release: str
    content: bytes
    with_code: bytes | None = None
    sender: str = ""


def _this_process() -> str:
    return f"{_THIS_IMPORT}-{os.getpid()}"


def pack(work: Any) -> Parcel:
    load = plugins.Carried(), work
    try:
        parcel = Parcel(uuid4().hex, version("fishery-mse"), cloudpickle.dumps(load))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"The work cannot be sent to workers ({error}). Keep open files and the like out of "
            "plug-ins, or run with --jobs 1."
        ) from error
    if not plugins.any_added():
        return parcel
    if (with_code := user_code.with_code(load)) is None:
        warnings.warn(
            "A plug-in's module holds large data, an open file or the like, so workers import it "
            "from its file. If you have edited that file, reload it and register again.",
            stacklevel=2,
        )
    return parcel._replace(with_code=with_code, sender=_this_process())


def unpack(parcel: Parcel) -> Any:
    """The work, once the parcel's plug-ins have taken the place of any earlier ones."""
    global _latest
    if (release := version("fishery-mse")) != parcel.release:
        raise InputError(
            f"A worker has fishery-mse {release}, but the sweep runs {parcel.release}. "
            "Install the same release everywhere."
        )
    with _lock:
        if parcel.token != _latest and parcel.sender not in ("", _this_process()):
            user_code.forget()
            plugins.look_again()
        _latest = parcel.token
        if parcel.with_code is not None:
            with suppress(Exception):  # some classes can be rebuilt only by importing them
                return pickle.loads(parcel.with_code)[1]
        try:
            return pickle.loads(parcel.content)[1]
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"A worker cannot load the study ({error}). Install each plug-in's package on "
                "every worker and restart them, or define the plug-in in the script that starts "
                "the run."
            ) from error
