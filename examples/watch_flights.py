"""Fits a policy for the UAV and films its first flights in unseen winds. This makes the README's picture.

Usage: python examples/watch_flights.py [flights.gif]
"""

import sys

from PIL import Image  # comes with Matplotlib

import agents
import upmdp_gym

FLIGHTS = 4

model = upmdp_gym.load("UAV-uniform")
training = model.replace(discount=0.99, spread=0.1)
agent = agents.Subgradient(seed=0).fit(training, training.sample(200, seed=0))

env = upmdp_gym.make(model, render_mode="rgb_array")
frames, milliseconds = [], []
for flight in range(FLIGHTS):
    observation, info = env.reset(seed=flight)  # draws this flight's wind
    agent.reset()
    steps, terminated, truncated = 0, False, False
    while not (terminated or truncated):
        if steps % 2 == 0:  # one frame for the pilot's move and the wind's
            frames.append(Image.fromarray(env.render()))
            milliseconds.append(100)
        observation, reward, terminated, truncated, info = env.step(agent.act(observation))
        steps += 1
    frames.append(Image.fromarray(env.render()))
    milliseconds.append(1500)
    print(f"Flight {flight}: {'reached' if reward else 'missed'} the goal, in {steps} steps.")
env.close()

# With one palette for all frames, the file holds only what changes between them.
endings = [index for index, pause in enumerate(milliseconds) if pause > 100]
width, height = frames[0].size
sheet = Image.new("RGB", (width, height * FLIGHTS))
for row, index in enumerate(endings):
    sheet.paste(frames[index], (0, row * height))
commonest = sorted(sheet.getcolors(2**24), reverse=True)[:127]
palette = Image.new("P", (1, 1))
palette.putpalette([channel for _, colour in commonest for channel in colour])
frames = [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]

# The loop opens on a finished flight, for viewers that show the first frame only.
first = endings[0]
frames, milliseconds = frames[first:] + frames[:first], milliseconds[first:] + milliseconds[:first]
path = sys.argv[1] if len(sys.argv) > 1 else "flights.gif"
frames[0].save(path, save_all=True, append_images=frames[1:], duration=milliseconds, loop=0)
