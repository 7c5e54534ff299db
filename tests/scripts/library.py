"""Use skynode.simple on any runtime. Usage: library.py FOLDER, which holds job.json.

Each job is the arguments for a detector, and tracks of the arguments for `add`.
"""

import json
import sys

from skynode.simple import Detector


def main(folder):
    with open(folder + "/job.json") as file:
        jobs = json.load(file)
    for made_from, tracks in jobs:
        if isinstance(made_from, str):
            detector = Detector.load(folder + "/" + made_from)
        else:
            detector = Detector(**made_from)
        for track in tracks:
            detector.reset()
            errors = []
            for sample in track:
                try:  # JSON has no NaN, so it comes as text.
                    detector.add(*[float(x) if isinstance(x, str) else x for x in sample])
                except ValueError as error:
                    errors.append(str(error))
            names = "n", "label", "margin", "p_error", "decided", "warning"
            verdict = {name: getattr(detector, name) for name in names}
            print("=" + json.dumps([verdict, errors]))


if __name__ == "__main__":
    main(sys.argv[1])
