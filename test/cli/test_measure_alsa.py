"""jssl measure through ALSA, on a stereo device whose far end is a file."""

import os
import subprocess
import sys
from ctypes.util import find_library

import numpy as np
import pytest

DEVICE = """
pcm.sink {{ type file; slave.pcm null; file "{played}"; format raw }}
pcm.box {{
    type asym
    playback.pcm {{ type plug; slave {{ pcm sink; channels 2; format S16_LE; rate 48000 }} }}
    capture.pcm {{ type plug; slave {{ pcm null; channels 2; format S16_LE; rate 48000 }} }}
}}
pcm.null {{ type null }}
pcm.default {{ type plug; slave.pcm absent }}  # PortAudio 19.6 aborts if every device opens
"""


@pytest.mark.parametrize("output", [1, 2])
def test_only_the_chosen_output_sounds(tmp_path, output):
    if not (find_library("asound") and find_library("portaudio")):
        pytest.skip("ALSA and PortAudio are not installed")
    pytest.importorskip("soundfile", reason="the audio extra is not installed")
    (tmp_path / "alsa.conf").write_text(DEVICE.format(played=tmp_path / "played.raw"))
    words = f"measure --device box --rate 48000 --inputs 1 --outputs {output} --every 0 --count 1"
    done = subprocess.run(
        [sys.executable, "-m", "jssl_ros", *words.split(), "-o", tmp_path / "times.csv"],
        env={**os.environ, "ALSA_CONFIG_PATH": str(tmp_path / "alsa.conf")},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert "source0: heard by" in done.stderr
    played = np.fromfile(tmp_path / "played.raw", "<i2").reshape(-1, 2)
    assert played.any(axis=0).tolist() == [output == 1, output == 2]
