"""Scores and run times of sfbimg on the reference sets: python benchmarks/bimg.py."""

from internal_sets import scores_and_times

import demultiple


def main():
    scores_and_times(demultiple.bimg)


if __name__ == "__main__":
    main()
