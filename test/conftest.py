import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings, which lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public recordings are not in ../shared/data")
    return folder


class SoundServer:
    """A JACK server under a name of its own, in which ``open_room`` makes the device "room"."""

    def __init__(self, folder):
        self.folder, self.room = folder, None
        # Synchronous, with long periods, so that a busy machine loses no samples.
        options = ["--no-realtime", "--sync", "--timeout", "5000"]
        driver = ["-d", "dummy", "--rate", "48000", "--period", "4096"]
        name = ["--name", os.environ["JACK_DEFAULT_SERVER"]]
        with (folder / "jackd.log").open("w") as log:
            command = ["jackd", *name, *options, *driver]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

    def open_room(self, distances):
        """A microphone for each row of ``distances``, and a loudspeaker for each column."""
        subprocess.run(["jack_wait", "--wait", "--timeout", "30"], check=True, capture_output=True)
        np.save(self.folder / "room.npy", distances)
        self.room = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("jack_room.py"), self.folder / "room.npy"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        assert self.room.stdout.readline() == "ready\n"

    def tell(self, line):
        print(line, file=self.room.stdin, flush=True)
        assert self.room.stdout.readline() == "done\n"

    def close(self):
        if self.room and self.room.poll() is None:
            self.room.communicate(timeout=30)
        self.process.terminate()
        self.process.wait(30)


@pytest.fixture
def sound_server(tmp_path, monkeypatch):
    """PortAudio aborts if the server ends first, so it runs only in other processes."""
    if not shutil.which("jackd"):
        pytest.skip("jackd is not installed")
    if not all(map(find_spec, ("jack", "sounddevice", "soundfile"))):
        pytest.skip("the audio and dev extras are not installed")
    monkeypatch.setenv("JACK_DEFAULT_SERVER", f"jssl{os.getpid()}")
    monkeypatch.setenv("JACK_NO_START_SERVER", "1")
    monkeypatch.setenv("JACK_NO_AUDIO_RESERVATION", "1")
    server = SoundServer(tmp_path)
    yield server
    server.close()
