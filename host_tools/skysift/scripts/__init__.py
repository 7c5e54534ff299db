"""Programs that run under MicroPython as well as CPython, beside the firmware."""
