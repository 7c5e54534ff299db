"""One destination's trouble is its own: what real services do, on loopback."""

import json
import socket
import ssl
import threading
import time
from contextlib import suppress

import pytest
import trustme

from skysift.outputs import courier, passed_on
from skysift.outputs.courier import Refused
from skysift.outputs.heartbeat import Heartbeat
from skysift.outputs.messages import TEST
from skysift.outputs.phone import Phone, Service
from skysift.outputs.spool import Spool
from skysift.outputs.webhook import Webhook
from skysift.watching.alerts import Alert
from skysift.watching.fleet import Fleet
from tests.rigs.network import until
from tests.rigs.programs import service, web_server
from tests.rigs.records import detection


def phone_for(url, alerts=1):
    phone = Phone(Service(url), "phone", Spool(None, "phone"))
    for n in range(alerts):
        record = detection(n, track=f"t{n}", alert=n + 1)
        phone.spool.add_alert(Alert(time.time(), record), {"record": record, "where": "x" * 60})
    return phone


def webhook_for(url):
    hook = Webhook(url)
    hook.alert(Alert(time.time(), detection(1, alert=1)))
    return hook


@pytest.mark.parametrize(
    ("url", "most"),
    [
        (f"discord://{'1' * 24}/{'t' * 64}", 2000),
        (f"pover://{'u' * 30}@{'a' * 30}", 1024),
        (f"twilio://AC{'a' * 32}:{'b' * 32}@15550000001/15550000002", 160),
    ],
    ids=["Discord", "Pushover", "SMS"],
)
def test_a_message_fits_its_service(monkeypatch, url, most):
    sent = []
    monkeypatch.setattr(Service, "send", lambda service, message: sent.append(message))
    phone = phone_for(url, 300)
    for _ in range(9):
        phone.spool.add("blind", time.time(), {"causes": ["gate: silent" + "!" * 99]})
    phone.step()
    (message,) = sent
    assert len(message.title + message.body) <= most and message.title == "300 drones at roof"
    assert "A drone at roof" in message.body and (most < 1000 or "gate: silent" in message.body)


def test_a_message_that_is_refused_goes_as_its_title_or_is_given_up():
    with service((400, b""), (400, b""), (400, b"")) as phone:
        first, second = phone_for(phone.apprise), phone_for(phone.apprise)
        assert (first.step(), second.step()) == (0, 0) and not (first.spool or second.spool)
    assert "given up" in first.notes()[0] and not second.notes()
    assert [json.loads(body)["title"] for body in phone.taken] == ["Drone at roof"]


def test_a_sound_target_gets_a_message_once_while_another_of_its_url_fails():
    topics = []

    def answer(path, body):
        topics.append(json.loads(body)["topic"])
        return (500 if topics[-1] == "bad" and topics.count("bad") < 3 else 200), b"{}"

    with web_server(answer) as url:
        fleet, notify = Fleet(), [f"ntfy{url[4:]}/bad/good?mode=private"]
        with passed_on(None, "json", None, fleet, iter(()), notify=notify):
            fleet.add(detection(1, alert=1))
            until(lambda: topics.count("bad") == 3)
    assert topics.count("good") == 1


@pytest.mark.parametrize("make", [lambda url: phone_for(f"json{url[4:]}"), webhook_for])
def test_a_service_that_never_answers_gets_a_message_twice_and_no_more(monkeypatch, make):
    for module in ("phone", "webhook"):
        monkeypatch.setattr(f"skysift.outputs.{module}.ANSWER_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        sender = make(f"http://127.0.0.1:{mute.getsockname()[1]}")
        assert [sender.step() is None for _ in range(3)] == [False, False, True]
    assert "did not answer in time" in sender.trouble and "given up" in sender.notes()[0]


def test_a_message_that_never_went_out_is_kept(monkeypatch):
    monkeypatch.setattr(courier, "_DEADLINE", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute:  # It never finishes the handshake.
        place = f"127.0.0.1:{mute.getsockname()[1]}"
        for sender in (
            phone_for(f"jsons://{place}/?cto=0.1&rto=0.1"),
            webhook_for(f"https://{place}"),
        ):
            assert all(sender.step() for _ in range(3)) and len(sender.spool) == 1


def test_an_answer_that_trickles_for_ever_meets_the_deadline(monkeypatch):
    def trickle():
        with suppress(OSError), server.accept()[0] as peer:
            while not done.wait(0.05):
                peer.sendall(b"H")

    monkeypatch.setattr(courier, "_DEADLINE", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as server:
        done = threading.Event()
        threading.Thread(target=trickle).start()
        hook = webhook_for(f"http://127.0.0.1:{server.getsockname()[1]}")
        hook.step()
        done.set()
    assert "in time" in str(hook.refusal)


def test_a_bad_certificate_is_named_as_that():
    def shake():
        for _ in range(3):
            with suppress(OSError):
                listener.accept()

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(context)
    with context.wrap_socket(socket.create_server(("127.0.0.1", 0)), True) as listener:
        threading.Thread(target=shake, daemon=True).start()
        place = f"127.0.0.1:{listener.getsockname()[1]}"
        with pytest.raises(Refused, match="certificate is not trusted"):
            Service(f"jsons://{place}").send(TEST)
        (hook := webhook_for(f"https://{place}")).step()
        assert "certificate is not trusted" in str(hook.refusal)
        with Heartbeat(f"https://{place}", 60) as heartbeat:
            assert "certificate" in until(lambda: heartbeat.beat() or heartbeat.trouble)


def test_a_heartbeat_for_a_check_that_is_not_found_is_no_success():
    with service((200, b"OK (not found)")) as pings, Heartbeat(pings.url, 60) as heartbeat:
        assert "not found" in until(lambda: heartbeat.beat() or heartbeat.trouble)


def test_an_alert_that_waits_in_a_second_watchers_spool_is_not_stranded(tmp_path):
    first, second = Spool(tmp_path, "a"), Spool(tmp_path, "a")
    for spool, numbers in ((first, [1]), (second, [1, 2])):
        for record in (detection(number, alert=number) for number in numbers):
            spool.add_alert(Alert(time.time(), record), {"record": record})
        spool.close()
    for expected in ([1, 2], []):
        again = Spool(tmp_path, "a")
        assert [event.facts["record"]["alert"] for event in again.waiting()] == expected
        again.remove(again.waiting())
        again.close()
