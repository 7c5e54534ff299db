"""Do what a POST asks, and answer only once the disk has it."""

import json
import time
from collections.abc import Callable
from typing import Any

from flask import abort, request

from ..errors import SkysiftError
from ..links.records import Record

_SAVING_SECONDS = 4  # That a wish may wait for the disk, before the page is told so.


def granted(is_saved: Callable[[], bool], grant: Callable[[Any], Record | None]) -> Any:
    """200 means that it is on disk. 202 means that it is done, and will be saved when it can be."""
    try:
        answer = grant(json.loads(request.get_data())) or {}
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        abort(400)
    except SkysiftError as error:
        return {"error": str(error)}, 409
    deadline = time.monotonic() + _SAVING_SECONDS
    while not is_saved():
        if time.monotonic() > deadline:
            return answer | {"unsaved": True}, 202
        time.sleep(0.02)
    return answer
