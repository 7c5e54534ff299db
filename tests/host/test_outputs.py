"""Messages, webhooks and the heartbeat, from the command line to servers on loopback."""

import io
import json
import os
import socket
import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skysift.links.mqtt_link import MqttLink
from skysift.outputs import spool as spools
from skysift.outputs.courier import retry_after
from skysift.outputs.heartbeat import Heartbeat
from skysift.outputs.messages import Message
from skysift.outputs.phone import Service
from skysift.outputs.spool import Spool
from skysift.outputs.webhook import Webhook
from skysift.settings.config import load_config
from skysift.watching.alerts import Alert
from tests.rigs.network import PASSWORD, Broker, until
from tests.rigs.programs import running, service
from tests.rigs.records import detection, health, line, passes, talker
from tests.rigs.site import settings_for

LIMITED = 429, b"", {"Retry-After": "2"}


def test_init_keeps_the_url_private_and_the_test_message_and_an_alert_arrive(cli, tmp_path):
    (tmp_path / "radar").write_bytes(b"".join(passes("drone", [1])))
    with service() as phone:
        runs = [cli("init", "--board", "computer", "--sensor", "text", "--notify", phone.apprise)]
        runs += [cli("notify"), cli("node", "node.toml", "--radar", "radar", "--state", "kept")]
    test, alert = (json.loads(body)["message"] for body in phone.taken)
    assert "test" in test and "A drone at" in alert and "heading" in alert
    assert os.stat("node.toml").st_mode & 0o077 == 0 and list(tmp_path.glob("kept/outbox/*.sqlite"))
    written = [path.read_bytes() for path in tmp_path.glob("kept/**/*.*")]
    written += load_config(tmp_path / "node.toml").files().values()
    assert "hunter2" not in repr(runs) and not any(b"hunter2" in data for data in written)


def test_init_offers_it_and_a_bad_url_is_refused_unquoted(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("pico\ntext\njson://127.0.0.1:9/a\n"))
    assert "skysift monitor --config node.toml" in cli("init").out
    assert len(load_config(tmp_path / "node.toml").notify.urls) == 1
    refused = cli("notify", "json://127.0.0.1:9", "nonsense://hunter2", ok=False).err
    assert "URL 2" in refused and "hunter2" not in refused
    with service((401, b"")) as phone:
        monkeypatch.setenv("SKYSIFT_NOTIFY", phone.apprise)
        assert "HTTP 401" in cli("notify", ok=False).out


@pytest.mark.slow
def test_what_waits_outlives_a_kill_and_a_mute_destination_delays_no_other(tmp_path):
    records = line(health(0)) + line(detection(1, track="z9", alert=1))
    with (
        service() as phone,
        service() as hook,
        service() as sound,
        socket.create_server(("127.0.0.1", 0)) as mute,
    ):
        urls = f"json://127.0.0.1:{mute.getsockname()[1]}/?rto=60", phone.apprise, sound.apprise
        flags = "--state", tmp_path, "--webhook", hook.url, *(f"--notify={url}" for url in urls)
        phone.closed = hook.closed = True
        with talker(records) as port, running("monitor", "--port", port, *flags) as monitor:
            until(lambda: sound.taken and phone.times and hook.times)
            time.sleep(0.3)
            monitor.kill()
        phone.closed = hook.closed = False
        with talker(records) as port, running("monitor", "--port", port, *flags) as monitor:
            until(lambda: hook.taken and "without warning" in "".join(phone.taken))
            until(lambda: monitor.lines[1:] and sound.taken[1:])
            monitor.kill()
    assert ["".join(each.taken).count("track z9") for each in (phone, hook, sound)] == [1, 1, 1]


def test_an_alert_from_while_the_watcher_was_down_is_sent_once_with_its_time(
    cli, tmp_path, monkeypatch
):
    def keep(number, ago):
        utc = (datetime.now(UTC) - timedelta(seconds=ago)).isoformat()
        record = detection(number, track=f"t{number}", alert=number, utc=utc, age=0)
        node._client.publish(f"skysift/roof/alerts/{number - 1}", line(record), 1, True)

    monkeypatch.setenv("SKYSIFT_MQTT_PASSWORD", PASSWORD)
    with (
        Broker(tmp_path) as broker,
        MqttLink(settings_for(broker), print) as node,
        service() as phone,
        service() as hook,
    ):
        flags = "--mqtt", f"host@127.0.0.1:{broker.port}", "--seconds", 1.5
        for number, ago in ((1, 86400), (2, 300), (2, 300)):
            keep(number, ago)
            cli("monitor", *flags, "--notify", phone.apprise, "--webhook", hook.url)
    for (body,) in (phone.taken, hook.taken):
        assert "track t2" in body and "5 min ago" in body


@pytest.mark.slow
def test_a_phone_keeps_to_retry_after_and_gets_the_backlog_as_one_message():
    records = b"".join(line(detection(n, track=f"t{n}", alert=n)) for n in range(1, 41))
    with (
        service(LIMITED) as phone,
        talker(records) as port,
        running("monitor", "--port", port, "--notify", phone.apprise),
    ):
        until(lambda: phone.taken)
    assert phone.times[1] - phone.times[0] >= 2
    assert [json.loads(body)["title"] for body in phone.taken] == ["40 drones at roof"]


def after_a_backlog(style, refusal, count):
    """The service, and the pauses that the webhook asked for and was not given."""
    with service(refusal) as hook:
        webhook = Webhook(hook.url, style)
        for n in range(count):
            webhook.alert(Alert(time.time(), detection(n, track=f"t{n}", alert=n + 1)))
        return hook, list(iter(webhook.step, None))


@pytest.mark.parametrize(
    ("style", "refusal", "posts"),
    [("json", LIMITED, 1), ("json", (503, b""), 40), ("ntfy", (503, b""), 1)],
)
def test_a_webhooks_backlog(style, refusal, posts):
    hook, pauses = after_a_backlog(style, refusal, 40)
    assert len(hook.taken) == posts and all(
        f"track t{n}:" in "".join(hook.taken) for n in range(40)
    )
    assert (pauses[0] >= 2) == (refusal is LIMITED)


@pytest.mark.parametrize(
    ("style", "refusal", "count"),
    [("json", (429, b""), 40), ("json", LIMITED, 5), ("json-each", LIMITED, 40)],
)
def test_a_program_that_limits_us_still_gets_a_post_for_each_alert(style, refusal, count):
    hook, _ = after_a_backlog(style, refusal, count)
    assert [json.loads(body)["alert"] for body in hook.taken] == list(range(1, count + 1))


def test_a_webhook_passes_over_a_kind_that_it_does_not_know():
    with service() as hook, Webhook(hook.url) as webhook:
        webhook.spool.add("hover", time.time(), {})
        webhook.alert(Alert(time.time(), detection(1, alert=1)))
        until(lambda: not webhook.spool)
    assert [json.loads(body)["alert"] for body in hook.taken] == [1]


def test_retry_after_outlives_a_restart(tmp_path):
    with service(LIMITED) as hook:
        with Webhook(hook.url, folder=tmp_path) as webhook:
            webhook.alert(Alert(time.time(), detection(1)))
            assert until(lambda: webhook.trouble) == "HTTP 429, with 1 waiting"
        with Webhook(hook.url, folder=tmp_path):
            until(lambda: hook.taken)
    assert hook.times[1] - hook.times[0] >= 2


@given(
    st.text()
    | st.from_regex(r"\w{3}, \d\d \w{3} \d{1,5} \d\d:\d\d:\d\d [+-]\d+|\d+", fullmatch=True)
)
def test_any_retry_after_is_a_bounded_wait_or_none(header):
    assert 0 <= (retry_after(header) or 0) <= 86400


def test_retry_after_may_be_a_date():
    soon = format_datetime(datetime.now(UTC) + timedelta(seconds=90), usegmt=True)
    assert retry_after(soon) == pytest.approx(90, abs=3)


def test_a_spool_is_bounded_is_not_shared_and_survives_a_bad_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(spools, "ROOM", 3)
    first, second = Spool(tmp_path, "a"), Spool(tmp_path, "a")
    for moment in range(5):
        first.add("gap", moment, {})
    first.close()
    assert [event.time for event in Spool(tmp_path, "a").waiting()] == [2, 3, 4] and not second
    (tmp_path / "file").touch()
    homeless = Spool(tmp_path / "file", "a")
    assert homeless.add_alert(Alert(1, detection(1)), {}) and "cannot be saved" in homeless.fault


def test_a_tracks_name_calls_on_nobody_in_a_chat(monkeypatch):
    sent, chat = [], Service("json://127.0.0.1:9")
    chat.name = "Discord"
    monkeypatch.setattr(chat._apprise, "notify", lambda body, *rest: sent.append(body) or True)
    chat.send(Message("", "@everyone <!channel> <@1>", "info"))
    assert not any(call in sent[0] for call in ("@everyone", "<!channel>", "<@1>"))


def test_the_heartbeat_stops_when_the_watcher_hangs():
    with service() as pings, Heartbeat(pings.url, 0.05) as heartbeat:
        until(lambda: heartbeat.beat() or len(pings.taken) > 2)
        time.sleep(0.3)
        count = len(pings.taken)
        time.sleep(0.5)
        assert len(pings.taken) == count
