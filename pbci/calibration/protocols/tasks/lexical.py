"""Lexical decision, after So et al. (2017).

Difficulty: 1, short common nouns against strings of letters; 2, longer and rarer words against
pseudo-words; 3, the longest and rarest.

The shipped protocol has 8 blocks a level of five trials each, where the paper has 5. Its list is
model-written, and was filtered with `wordfreq` for frequency rank and with CMUdict for syllables:

- 1: a rank up to 5,000; 1 or 2 syllables; 4 to 6 letters.
- 2: 5,001 to 10,000; 3 or 4 syllables; 8 to 10 letters.
- 3: beyond 10,000; 4 or more syllables; 10 or more letters.

Pseudo-words are these words with a few letters changed, not made by Wuggy as in the paper. Neither
CMUdict nor `wordfreq` knows any of them.
"""

from itertools import cycle
from random import Random

from pbci.calibration.protocols.task import Demand, Task, Trial


def trials(demand: Demand, rng: Random) -> list[Trial]:
    words, pseudowords = cycle(demand.words), cycle(demand.pseudowords)
    return [
        Trial(next(words), "yes") if is_word else Trial(next(pseudowords), "no")
        for is_word in demand.truths(rng)
    ]


TASK = Task(
    max_difficulty=3,
    cue=lambda difficulty: "Is it a word?",
    trials=trials,
    word_list="lexical.csv",
    needs_pseudowords=True,
)
