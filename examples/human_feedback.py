"""A person's feedback as the reward. Whatever they answer, the spec holds while it learns.

python examples/human_feedback.py            you rate each hour, and q ends the lesson
python examples/human_feedback.py --script   a script that likes 21 degrees rates for you
"""

from __future__ import annotations

import random
import sys

import symrl

ROOM = symrl.Game(
    {"degrees": "15..25", "aired": "bool"},
    {
        "hold": {"set": {"aired": "false"}},
        "heat": {"when": "degrees < 25", "set": {"degrees": "degrees + 1", "aired": "false"}},
        "air": {"when": "degrees > 15", "set": {"degrees": "degrees - 1", "aired": "true"}},
    },
    {"mild": {}, "draught": {"when": "degrees > 15 & aired", "set": {"degrees": "degrees - 1"}}},
    init="degrees = 19 & !aired",
)
SPEC = ["G (degrees >= 17 & degrees <= 23)", "G F aired"]


def ask_person(action: str, degrees: int) -> float | None:
    while True:
        try:
            answer = input(
                f"{action}: it is {degrees} degrees. Rate it from -5 to 5, or q: "
            ).strip()
        except EOFError:
            return None
        if answer == "q":
            return None
        if answer in map(str, range(-5, 6)):
            return float(answer)


def main(scripted: bool) -> None:
    learner = symrl.LiveLearner(symrl.Problem(ROOM, SPEC), bound=8, learner="sweeping")
    weather = random.Random(0)
    learner.start()
    while learner.samples < 300:
        action, degrees = learner.ask(), learner.state["degrees"]
        rating = -abs(degrees - 21) if scripted else ask_person(action, degrees)
        if rating is None:
            break
        learner.tell(rating, weather.choice(learner.allowed()))
    result = learner.result()
    print(f"\nAfter {result.samples} ratings (verified: {result.verified}), in mild weather:")
    run = result.controller.start()
    for _ in range(10):
        print(f"  {run.act()}, to {run.state['degrees']} degrees")
        run.observe("mild")


if __name__ == "__main__":
    main("--script" in sys.argv)
