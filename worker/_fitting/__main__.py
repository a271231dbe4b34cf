"""`arclink fit`'s worker: a pickled request on standard input, and the fit or the error on standard output."""

import pickle
import sys

from app._startup import collect_seldom
from app.errors import ArclinkError


def main() -> None:
    collect_seldom()  # before the heavy imports
    from worker._fitting.answer import fit_object

    answer: object
    try:
        answer = fit_object(pickle.load(sys.stdin.buffer))
    except ArclinkError as error:
        answer = error
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    main()
