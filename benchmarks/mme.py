"""Scores and run times of sfmme on the reference sets: python benchmarks/mme.py."""

from internal_sets import scores_and_times

import demultiple


def main():
    scores_and_times(demultiple.mme)


if __name__ == "__main__":
    main()
