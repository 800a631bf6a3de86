"""A game that owns its loop, and asks the decoder once a frame: python game_loop.py

A recording stands in for the amplifier. In your game, `read_amplifier` would return whatever the
amplifier's own library has received since the last frame.
"""

import numpy as np

import flowbci

FRAMES_PER_SECOND = 60
MOVES = {"left": -1, "right": 1}


def main():
    model = flowbci.train("graz-mi", "sim", set={"trials": 10})
    sitting = flowbci.record("graz-mi", fast=True, set={"trials": 3, "seed": 1})
    frames = int(sitting.duration * FRAMES_PER_SECOND)
    arrivals = iter(np.array_split(sitting.read(), frames, axis=1))

    def read_amplifier():
        return next(arrivals)  # (channels, samples), in microvolts

    position, moves = 0, []
    with flowbci.Decoder(model=model, rate=sitting.rate, channels=sitting.channels) as decoder:
        for _ in range(frames):
            for command in decoder.push(read_amplifier()):
                position += MOVES[command.label]
                moves.append(command)
                confidence = decoder.scores[command.label]  # to draw as a bar, say
                print(f"{command.time:6.1f} s  {command.label:5} ({confidence:.2f})  at {position}")
    return flowbci.score_commands([(moves, sitting.events)])


if __name__ == "__main__":
    print(f"Simulated user: {main()}")
