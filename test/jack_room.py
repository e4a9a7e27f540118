"""A JACK client that is a room: it delays and mixes loudspeaker ports into microphone ports.

The argument is an .npy file of (microphones, loudspeakers) distances. A number on standard input
carries the first loudspeaker to that column's place. "stall" causes a buffer overrun during the
next sound, and "unplug" takes the ports away. It ends with its input.
"""

import sys
import time

import jack
import numpy as np

TAPS = np.arange(-16, 17)
ECHO = 0.004  # seconds behind the direct sound, and louder than it


def main():
    distances = np.load(sys.argv[1])
    client = jack.Client("room", no_start_server=True)
    microphones = [client.outports.register(f"microphone_{n}") for n in range(len(distances))]
    speakers = [client.inports.register(f"speaker_{n}") for n in range(distances.shape[1])]
    places = list(range(len(speakers)))
    delays = distances / 343 * client.samplerate + len(TAPS)
    echo = round(ECHO * client.samplerate)
    ahead = np.zeros((len(microphones), 2 * client.blocksize + client.samplerate // 10))
    stalls = []
    rng = np.random.default_rng(0)

    @client.set_process_callback
    def mix(frames):
        for speaker, place in zip(speakers, places, strict=True):
            if not (played := speaker.get_array()).any():
                continue
            if stalls:
                time.sleep(stalls.pop())
            for row, delay in enumerate(delays[:, place]):
                taps = np.sinc(TAPS - delay % 1) * np.cos(np.pi * (TAPS - delay % 1) / 36) ** 2
                sound = np.convolve(played, taps) / (1 + distances[row, place])
                for start, gain in ((int(delay), 1.0), (int(delay) + echo + 7 * row, 1.5)):
                    ahead[row, start : start + len(sound)] += gain * sound
        for microphone, sound in zip(microphones, ahead, strict=True):
            microphone.get_array()[:] = sound[:frames] + rng.normal(0, 1e-3, frames)
        ahead[:, :-frames] = ahead[:, frames:]
        ahead[:, -frames:] = 0

    with client:
        print("ready", flush=True)
        for line in sys.stdin:
            if line == "stall\n":
                stalls.append(0.5)
            elif line == "unplug\n":
                client.deactivate()
            else:
                places[0] = int(line)
            print("done", flush=True)


if __name__ == "__main__":
    main()
