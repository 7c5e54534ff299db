"""Some good frames do not make a radar well, if the rest are damaged or if they stop."""

import socket
import threading

import pytest

from tests.rigs.frames import nmea


def sentences(count):
    return [
        nmea(f"RATTM,07,0.{400 + t},12.5,T,40.0,90.0,T,,,K,,T,,1000{t:02},A") for t in range(count)
    ]


def damaged(sentence):
    return sentence.replace(b"12.5", b"13.5")


def test_a_feed_that_is_mostly_damaged_is_not_well(cli, tmp_path):
    lines = [damaged(line) if t % 4 else line for t, line in enumerate(sentences(40))]
    (tmp_path / "raw").write_bytes(b"".join(lines))
    assert "75% of what came is damaged" in cli("doctor", "--radar", "raw", ok=False).out


def test_wrong_checksums_are_not_called_another_protocol(cli, tmp_path):
    (tmp_path / "raw").write_bytes(b"".join(map(damaged, sentences(20))))
    assert "wrong checksum" in cli("doctor", "--radar", "raw", ok=False).out
    words = cli("classify", "raw", ok=False).err
    assert "wrong checksum" in words and "not recognised" not in words


@pytest.mark.parametrize(
    ("hangs_up", "seconds", "words"), [(True, 2.5, "it went away"), (False, 6.5, "no bytes came")]
)
def test_a_radar_that_stops_while_it_is_heard_is_not_well(cli, hangs_up, seconds, words):
    done = threading.Event()

    def serve(server):
        with server, server.accept()[0] as connection:
            connection.sendall(b"".join(sentences(10)))
            done.wait(0 if hangs_up else 60)

    server = socket.create_server(("127.0.0.1", 0))
    url = f"tcp://127.0.0.1:{server.getsockname()[1]}"
    threading.Thread(target=serve, args=[server], daemon=True).start()
    advice = cli("doctor", "--radar", url, "--seconds", seconds, ok=False).out
    done.set()
    assert "10 samples" in advice and words in advice
