"""`arclink fit`'s worker: a pickled request on standard input, and the fit or the error on standard output."""

import pickle
import sys

from app.errors import ArclinkError
from app.startup import collect_seldom


def main() -> None:
    collect_seldom()  # before the heavy imports
    from worker.fitting.answer import fit_object

    answer: object
    try:
        answer = fit_object(pickle.load(sys.stdin.buffer))
    except ArclinkError as error:
        answer = error
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    main()
