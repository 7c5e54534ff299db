"""A classic ESP32's memory without PSRAM, for strict.py: two heaps, and IRAM.

The rules follow MicroPython's py/gc.c (gc_try_add_heap, gc_info), and ports/esp32's gccollect.c
and main.c (esp_native_code_commit). The sizes were read from the official 1.28 image, emulated.

The unix port's objects are larger, so its bytes count as `SCALE` of a board's. Its real heap is
filled with ballast down to what the board's could grow to, so a MemoryError is a real one. The
gaps between objects are modelled only by `FILL`, and the system's heap is never split up.
"""

import gc

SCALE = 0.73
FILL = 0.8  # Of the heap that is added, when no gap in it is large enough any more.
FIRST_HEAP = 56000
REGIONS = 14656, 11328, 112968  # Free at boot.
SIZES = {"radio": 38700, "joined": 6000, "socket": 1200, "context": 3500, "tls": 29000}
_CHUNK = 512
_SMALLEST_HEAP = 2048


class Memory:
    def __init__(self, iram):
        self._ballast, self._iram_at_boot = [None] * (gc.mem_free() // _CHUNK), iram
        self._chunks = self._base = 0

    def boot(self):
        self.free, self.iram, self._held = list(REGIONS), self._iram_at_boot, {}
        self.heaps = [FIRST_HEAP]
        gc.collect()
        before = gc.mem_alloc()
        chunk = bytes(_CHUNK)
        self._weight = gc.mem_alloc() - before + 0 * len(chunk)
        self._base = before - self._chunks * self._weight
        self.settle()

    def used(self):
        return int((gc.mem_alloc() - self._base - self._chunks * self._weight) * SCALE)

    def largest(self):
        return max(self.free)

    def mem_free(self):
        return max(0, sum(self.heaps) - self.used()) + self.largest()

    def _is_full(self):
        return self.used() > FIRST_HEAP + FILL * sum(self.heaps[1:])

    def settle(self):
        """Grow the heap if what is alive has outgrown it: to twice its size, if there is room."""
        if self._is_full():
            gc.collect()
        while self._is_full() and self.largest() > _SMALLEST_HEAP:
            size = min(self.largest(), sum(self.heaps) * 131 // 128)
            self.free[self.free.index(self.largest())] -= size
            self.heaps.append(size * 128 // 131)
        room = sum(self.heaps) + sum(size for size in self.free if size > _SMALLEST_HEAP)
        spare = gc.mem_free() - int((room - self.used()) / SCALE)
        wanted = max(0, self._chunks + spare // self._weight)
        while self._chunks > wanted:
            self._chunks -= 1
            self._ballast[self._chunks] = None
        try:
            while self._chunks < wanted - 1:
                self._ballast[self._chunks] = bytes(_CHUNK)
                self._chunks += 1
        except MemoryError:
            pass

    def take(self, name, size=0, whole=False):
        """From the system's heap. Return whether there was room."""
        self.release(name)
        self.settle()
        size = size or SIZES[name]
        if size > (self.largest() if whole else sum(self.free)):
            return False
        self._held[name] = parts = []
        for i, free in enumerate(self.free):
            part = 0 if whole and free < size else min(free, size)
            self.free[i] -= part
            size -= part
            parts.append(part)
        self.settle()
        return True

    def release(self, name):
        for i, part in enumerate(self._held.pop(name, ())):
            self.free[i] += part

    def commit(self, name, sizes):
        """Machine code, function by function."""
        for i, size in enumerate(sizes):
            size = (size + 3 & ~3) + 8
            if size <= self.iram:
                self.iram -= size
            elif not self.take((name, i), size, True):
                raise MemoryError("memory allocation failed, allocating %d bytes" % size)

    def regions(self, executable):
        found = [(total, n, n, n) for total, n in zip(REGIONS, self.free)]
        if executable:
            return [(self._iram_at_boot, self.iram, self.iram, self.iram), found[0], found[2]]
        return found
