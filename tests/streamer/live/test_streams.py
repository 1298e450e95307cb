"""`listen --stream`, on pipes, a pseudo-terminal and sockets of the test's own."""

import os
import socket
import threading
import time

import numpy as np
import pytest

from devices.capture.links import Port, link_to
from devices.capture.stream import Stream
from devices.plain.layout import Layout
from devices.source import RING_SECONDS
from streamer import InputError, analyze, load
from tests.support import chest, json_lines, posix_only, run, until
from tests.terminal import Terminal

RATE = 8000
SAMPLES = np.round(chest(12, RATE) * 2**14).astype("<i2")


def counts(result):
    return [breath.crackles for breath in result.breaths]


@pytest.fixture
def raw(tmp_path):
    (path := tmp_path / "chest.raw").write_bytes(SAMPLES.tobytes())
    return path


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as own:
        yield own, f"socket://127.0.0.1:{own.getsockname()[1]}"


def in_background(work):
    threading.Thread(target=work, daemon=True).start()


def test_a_pipe_that_is_faster_than_real_time_loses_nothing_and_saves_at_its_end(raw, tmp_path):
    with raw.open("rb") as samples:
        options = "--rate", RATE, "--jsonl", "--save", tmp_path / "saved"
        lines = json_lines(run("listen", "--stream", "-", *options, stdin=samples).stdout, "breath")
    (folder,) = (tmp_path / "saved").iterdir()
    alone = analyze(SAMPLES, sample_rate=RATE)
    assert [line["crackles"] for line in lines] == counts(load(folder)) == counts(alone)
    assert load(folder).duration == 12


@posix_only
def test_the_keys_work_while_samples_come_on_standard_input(raw):
    piped = "sh", "-c", f'cat "{raw}" "{raw}" "{raw}" | "$@"', "sh"
    terminal = Terminal("listen", "--stream", "-", "--rate", RATE, prefix=piped)
    terminal.expect("standard input")
    terminal.press("?")
    terminal.expect("never a diagnosis")
    terminal.press("q")
    assert (terminal.status(), terminal.is_restored()) == (0, True)


@posix_only
def test_a_serial_port_that_prints_numbers_gives_the_files_count(tmp_path):
    import pty
    import tty

    ours, theirs = pty.openpty()
    tty.setraw(theirs)
    text = "".join(f"{sample}\r\n" for sample in np.tile(SAMPLES, 2)).encode()

    def send():
        for _ in range(100):  # a port drops what came before it was opened
            os.write(ours, b"ready\r\n")
            time.sleep(0.05)
        with open(ours, "wb", closefd=False) as port:
            port.write(text)

    in_background(send)
    options = "--rate", RATE, "--encoding", "text", "--seconds", 12, "--save", tmp_path
    run("listen", "--stream", os.ttyname(theirs), *options)
    (folder,) = tmp_path.iterdir()
    assert counts(load(folder)) == counts(analyze(SAMPLES, sample_rate=RATE))


def test_a_socket_that_closes_is_a_gap_and_is_sought_again(server):
    listening, address = server

    def send():
        for _ in range(2):
            with listening.accept()[0] as peer:
                peer.sendall(SAMPLES[:RATE].tobytes())
            until(lambda: told)

    told = []
    in_background(send)
    stream = Stream(link_to(address, None), Layout(RATE), told.append, paced=False)
    stream.start(told.append)
    until(lambda: any("is back" in words for words in told))
    until(lambda: stream.ring.sample_count - stream.ring.lost > 1.9 * RATE)
    stream.stop()
    assert "stopped delivering" in told[0]
    assert stream.ring.lost > RATE / 2


def test_a_slow_link_is_told_with_both_figures(server):
    listening, address = server

    def send():
        with listening.accept()[0] as peer:
            for part in SAMPLES.reshape(-1, 100):
                peer.sendall(part.tobytes())
                if told.wait(0.025):
                    return

    told = threading.Event()
    in_background(send)
    stream = Stream(link_to(address, None), Layout(RATE), print, paced=False)
    stream.start(print)
    (warning,) = until(lambda: stream.warnings)
    told.set()
    stream.stop()
    assert ("8000 Hz" in warning, "baud" in warning) == (True, True)
    assert int(warning.split("sends about ")[1].split()[0]) <= 4400


@pytest.mark.parametrize(
    ("source", "baud", "words"),
    [
        ("socket://127.0.0.1", None, "lacks a host or a port"),
        (__file__, 9600, "--baud is for a serial port"),
        ("/dev/ttyAbsent0", 9600, "does not exist. If it is a serial port, plug the device in"),
        ("http://127.0.0.1/sound", None, "curl -sN .http://127.0.0.1/sound. . cracklescope"),
        ("udp://127.0.0.1:5005", None, "socat -u UDP-RECV:5005 - . cracklescope"),
    ],
)
def test_a_wrong_source_is_refused(source, baud, words):
    with pytest.raises(InputError, match=words):
        link_to(source, baud)


def test_a_run_that_is_stopped_reads_no_further(tmp_path):
    (path := tmp_path / "long.raw").write_bytes(np.tile(SAMPLES, 50).tobytes())
    stream = Stream(link_to(str(path), None), Layout(RATE), print, paced=False)
    stream.ring.close()
    while stream.ring.read(RATE) is not None:
        pass
    assert (stream.ring.sample_count <= RING_SECONDS * RATE, stream.ring.lost) == (True, 0)


@posix_only
def test_a_port_that_goes_while_it_is_opened_is_only_absent(monkeypatch):
    import termios

    def gone(*_, **__):
        raise termios.error(5, "Input/output error")

    monkeypatch.setattr("serial.Serial", gone)
    with pytest.raises(OSError, match="Input/output error"):
        Port("COM9", 9600).open()
