"""Judge a sensor of your own, which sends lines such as `12.3,85` in m/s and degrees of course.

It is for a Pico with the sensor's TX on GP5, and needs: skysift export radar -o detector.json
"""

import time

from machine import UART, Pin

from skynode.simple import Detector

SILENCE_MS = 5000  # After this long, the next line is taken to be another target's.

detector = Detector.load("detector.json")
uart = UART(1, 115200, tx=Pin(4), rx=Pin(5), timeout=SILENCE_MS, timeout_char=20)
started = time.ticks_ms()

while True:
    line = uart.readline()
    if not line:
        print("no target, or no sensor")
        detector.reset()
        started = time.ticks_ms()
        continue
    try:
        speed, course = line.decode().split(",")
        seconds = time.ticks_diff(time.ticks_ms(), started) / 1000
        detector.add(float(speed), t=seconds, course=float(course))
    except ValueError as error:
        print("skipped", line, error)
    else:
        print(detector.n, detector.label, detector.p_error, "decided" if detector.decided else "")
