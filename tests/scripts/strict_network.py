"""A network for strict.py, in its virtual time: Wi-Fi, a time server and a broker.

On an ESP32 each part takes its memory from the system's heap, and fails as the port's does without
it. TLS only takes memory here, and encrypts nothing. If the job has a `relay`, the broker is the
real one at that port of loopback.
"""

import errno
import socket as real_socket
import struct


def stand_ins(world, esp, take, release, tell):
    class network:
        STA_IF = 0

        def country(code):
            if len(code) != 2:
                raise ValueError

        class WLAN:
            PM_NONE = 0

            def __init__(self, interface):
                if not take("radio"):
                    raise OSError("WiFi Out of Memory")
                self.on = self.joined = False

            def active(self, on):
                self.on = on

            def config(self, *, pm):
                if esp and not self.on:
                    raise OSError("Wifi Not Started")

            def connect(self, ssid, key):
                self.config(pm=0)
                self.joined = key == world.job.get("wifi_password", key) and take("joined")

            def status(self, what):
                if what != "rssi" or not self.joined:
                    raise OSError("Wifi Internal Error")
                return -61

            def disconnect(self):
                self.joined = False

            def isconnected(self):
                return self.joined

    class Socket:
        def __init__(self, family, kind):
            self.waiting, self.datagrams = b"", kind == real_socket.SOCK_DGRAM
            self.outages = world.outages
            if not self.datagrams and not take("socket"):
                raise OSError(errno.ENOMEM)
            world.socket = world.socket if self.datagrams else self

        def setblocking(self, blocking):
            assert not blocking

        def connect(self, address):
            if not self.datagrams:
                raise OSError(errno.EINPROGRESS)

        def is_dead(self):
            return not world.broker or self.outages != world.outages

        def send(self, question):
            self.waiting = b"\x24\x02" + bytes(22) + question[40:48] + b"\xee\0\0\0\0\0\0\0" * 2

        def recv(self, size):
            return self.waiting

        def write(self, packet):
            if self.is_dead():
                raise OSError(errno.ECONNRESET)
            kind, at = packet[0] >> 4, 2 + (packet[1] > 127)
            if kind == 3:
                end = at + 2 + struct.unpack_from(">H", packet, at)[0]
                tell("published", packet[at + 2 : end] + b" " + packet[end + 2 :])
                self.waiting += b"\x40\2" + packet[end : end + 2]
            else:
                answers = {1: b" \2\0\0", 8: b"\x90\3" + packet[at : at + 2] + b"\1", 12: b"\xd0\0"}
                self.waiting += answers.get(kind, b"")
            return len(packet)

        def readinto(self, buffer, size):
            if self.is_dead():
                raise OSError(errno.ECONNRESET)
            data, self.waiting = self.waiting[:size], self.waiting[size:]
            buffer[: len(data)] = data
            return len(data) or None

        def close(self):
            if not self.datagrams:
                release("socket")
                release("tls")

    class Relay(Socket):
        def connect(self, address):
            self.real = real_socket.socket()
            self.real.connect(real_socket.getaddrinfo("127.0.0.1", world.job["relay"])[0][-1])
            self.real.setblocking(False)
            raise OSError(errno.EINPROGRESS)

        def write(self, packet):
            if self.is_dead():
                raise OSError(errno.ECONNRESET)
            return self.real.send(packet, 0x4000)  # MSG_NOSIGNAL

        def readinto(self, buffer, size):
            if self.is_dead():
                raise OSError(errno.ECONNRESET)
            return self.real.readinto(buffer, size)

        def close(self):
            super().close()
            if hasattr(self, "real"):
                self.real.close()

    class socket:
        AF_INET, getaddrinfo = real_socket.AF_INET, real_socket.getaddrinfo
        SOCK_STREAM, SOCK_DGRAM = real_socket.SOCK_STREAM, real_socket.SOCK_DGRAM

        def socket(family, kind):
            is_relayed = world.job.get("relay") and kind == real_socket.SOCK_STREAM
            return (Relay if is_relayed else Socket)(family, kind)

    class ssl:
        PROTOCOL_TLS_CLIENT, CERT_REQUIRED = 0, 2

        class SSLContext:
            def __init__(self, protocol):
                if not take("context"):
                    raise OSError(errno.ENOMEM)

            def load_verify_locations(self, *, cadata):
                assert cadata[0] == 0x30, "only DER is taken"

            def wrap_socket(self, stream, *, server_hostname, do_handshake_on_connect):
                if not take("tls"):
                    raise OSError(errno.ENOMEM)
                return world.socket

    return [network, socket, ssl]
