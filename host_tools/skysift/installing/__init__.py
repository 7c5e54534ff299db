"""Put MicroPython and the firmware on a board."""
