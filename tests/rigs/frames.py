"""What each radar would send for a target at a given speed, from the vendors' formats."""

import struct
from functools import reduce
from operator import xor

from skynode import sensors
from skysift.bench.workload import ti_frame


def nmea(body):
    return b"$%s*%02X\r\n" % (body.encode(), reduce(xor, body.encode()))


def ld2451(body, head=b"\xf4\xf3\xf2\xf1", tail=b"\xf8\xf7\xf6\xf5"):
    return head + struct.pack("<H", len(body)) + body + tail


def kld7(name, body):
    return name + struct.pack("<I", len(body)) + body


def _block(category, record):
    return struct.pack(">BH", category, 3 + len(record)) + record


def cat048(track, t, metres, bearing, speed, course, last=False):
    """Items 010, 140, 040, 161, 200 and 170."""
    place = round(metres / 1852 * 256), round(bearing / 360 * 65536)
    velocity = round(speed / 1852 * 16384), round(course / 360 * 65536)
    items = b"\1\2" + round(128 * t).to_bytes(3) + struct.pack(">5H", *place, track, *velocity)
    return _block(48, b"\xd1\x16" + items + (b"\1\x80" if last else b"\0"))


def cat062(track, t, east, north, east_speed, north_speed):
    """Items 010, 070, 100, 185 and 040."""
    place = b"".join(round(2 * metres).to_bytes(3, signed=True) for metres in (east, north))
    velocity = struct.pack(">hhH", round(4 * east_speed), round(4 * north_speed), track)
    return _block(62, b"\x97\x08\1\2" + round(128 * t).to_bytes(3) + place + velocity)


# Each takes a speed in whole km/h, which every format can carry.
ENCODERS = {
    "text": lambda v: b"7,%.4f\r\n" % (v / 3.6),
    "ops24x": lambda v: b'{"speed":"%.4f"}\r\n' % (-v / 3.6),
    "ttm": lambda v: nmea(f"RATTM,07,0.4,12.5,T,{v}.0,90.0,T,,,K,,T,,,A"),
    "ti-mmwave": lambda v: ti_frame(v, [(7, 1.0, 20.0, 5.0, v / 6, v / 4.5, 0.0)]),
    "kld7": lambda v: (
        kld7(b"TDAT", struct.pack("<HhhH", 900, -100 * v, 500, 6000))
        + kld7(b"DONE", struct.pack("<I", v))
    ),
    "ld2451": lambda v: ld2451(bytes((1, 1, 0x85, 30, 1, v, 200))),
}


def decode(name, chunks, options=None):
    """The decoder, and its samples as (track, ms, m/s, range, bearing)."""
    samples = []

    def take(track, size, time, speed, reach, bearing):
        samples.append((bytes(track[:size]), time, speed / 10000, reach / 100, bearing / 100))

    sensor = sensors.load(name)(take, options or {})
    for chunk in chunks:
        sensor.feed(chunk, len(chunk))
    sensor.finish()
    return sensor, samples


def mangle(rng, data):
    """Damage a stream as a bad line would, or worse."""
    data = bytearray(data)
    for _ in range(rng.randint(1, 6)):
        at, size = rng.randrange(len(data) + 1), rng.choice((1, 1, 2, 4, 40))
        word = rng.choice((b"nan", b"1e99", b"[[", b"-", b",", b'"', b"null", b"9" * 30))
        fills = (
            rng.randbytes(size),
            b"\xff" * size,
            bytes(size),
            data[:size],
            data[at : at + size] * 9,
        )
        data[at : at + size] = rng.choice((b"", word, *fills))
    return bytes(data)


def fuzz(name, rng):
    """One round: whatever came before, nothing is raised, and later frames are read."""
    encode = ENCODERS[name]
    damaged = mangle(rng, b"".join(encode(rng.randint(1, 99)) for _ in range(3)))
    stream = damaged + b"\n" + b"".join(encode(v) for v in (50, 51, 52))
    whole = decode(name, [stream])[1]
    cuts = sorted(rng.sample(range(len(stream)), 5))
    pieces = [stream[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
    assert decode(name, pieces)[1] == whole, stream
    assert all(0 <= sample[2] <= 200 for sample in whole), stream
    assert [round(sample[2] * 3.6) for sample in whole[-2:]] == [51, 52], stream
    return stream
