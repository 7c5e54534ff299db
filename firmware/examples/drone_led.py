"""Light a Pico's LED for a drone. It blinks while the sensor sends no speeds.

The sensor's TX is on GP5, and it sends a line with one speed in m/s every half second.
It needs: skysift export paper -o detector.json
"""

from machine import UART, Pin

from skynode.simple import Detector

detector = Detector.load("detector.json")
uart = UART(1, 115200, tx=Pin(4), rx=Pin(5), timeout=2000, timeout_char=20)
led = Pin(25, Pin.OUT)  # On a Pico W, this is Pin("LED", Pin.OUT).
lit = False

while True:
    line = uart.readline() or b""
    if not line:
        detector.reset()  # The target has gone.
    try:
        detector.add(float(line.decode()))
    except ValueError:  # Silence, or a line that is not a speed.
        lit = not lit
    else:
        lit = detector.decided and detector.label == "drone"
    led.value(lit)
