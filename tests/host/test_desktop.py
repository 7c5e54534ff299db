"""What only a node that runs as a computer's process has to put up with."""

import socket
import sys

import pytest

from skynode import supervisor
from skynode.store import Store
from skysift.desktop.computer import Computer
from skysift.desktop.launcher import desktop_file, reserved_port
from skysift.desktop.loopback import Desktop
from skysift.installing.bundle import write_files
from tests.rigs.virtual import VirtualBoard


def desktop(folder):
    write_files(folder, desktop_file()[0])
    return Desktop(str(folder))


def computer(folder):
    return Computer(None, folder, "n", None)


@pytest.fixture(params=[desktop, computer])
def rig(request, tmp_path):
    """Each of those boards, with a virtual board's clock and wires."""
    rig, board = VirtualBoard(tmp_path), request.param(tmp_path)
    for part in ("ticks_ms", "sleep_ms", "console", "radar"):
        setattr(board, part, getattr(rig, part))
    rig.node = supervisor.start(board, Store(rig.folder))[0]
    rig.run(0.2)
    return rig


def test_being_held_up_just_before_a_read_does_not_split_a_track(rig):
    def held_up():
        del rig.uart.any
        rig.time += 60_000
        rig.uart.incoming += b"a,0,12\n"
        return rig.uart.any()

    rig.uart.any = held_up
    rig.run(60.5)
    rig.send("a,0.5,12.1\na,1,12.3\n")
    assert [record["n"] for record in rig.finals()] == [3]


def test_a_second_read_in_one_step_does_not_set_the_clock_back(rig):
    rig.time += 1
    rig.uart.incoming += b"a,0,12\n"
    rig.node.read()
    rig.node.read()
    rig.node.table.poll()
    assert rig.node.table.live() == 1


@pytest.mark.skipif(sys.platform != "linux", reason="other systems hand ports out in turn")
def test_a_reserved_port_goes_to_no_one_else_and_can_be_served():
    ports = {reserved_port() for _ in range(50)}
    assert len(ports) == 50
    for _ in range(3000):
        with socket.create_server(("127.0.0.1", 0)) as other:
            assert other.getsockname()[1] not in ports
    for port in ports:
        with socket.create_server(("127.0.0.1", port)):
            socket.create_connection(("127.0.0.1", port)).close()
