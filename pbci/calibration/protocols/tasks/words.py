"""Word recovery: T4 of Gallegos Ayala et al. (2023).

Difficulty: 1, common words of two syllables; 2, rare words of three.

The paper has 10 blocks a level, and German words from SUBTLEX-DE. The shipped list is English and
model-written. It was filtered with CMUdict for syllables and with `wordfreq` for frequency rank: up
to 5,000 with 4 to 6 letters (1), or beyond 10,000 with 7 to 9 (2). No word has a common anagram.
"""

import unicodedata
from itertools import cycle, islice
from random import Random

from pbci.calibration.protocols.task import Demand, Task, Trial


def trials(demand: Demand, rng: Random) -> list[Trial]:
    """Any word of the list with the same letters is right too."""
    # A capital would give the first letter away.
    words = [unicodedata.normalize("NFC", word.replace("İ", "i").lower()) for word in demand.words]
    anagrams: dict[str, list[str]] = {}
    for word in words:
        anagrams.setdefault("".join(sorted(word)), []).append(word)
    made = []
    for word in islice(cycle(words), demand.self_paced_trials):
        right = anagrams["".join(sorted(word))]
        made.append(Trial(_scramble(word, right, rng), word, {"accepted": right}))
    return made


def _scramble(word: str, right: list[str], rng: Random) -> str:
    """Of a few shuffles, the one that leaves the fewest letters in their places."""
    letters: list[str] = []
    for character in word:  # an accent or a vowel sign stays with its letter
        is_mark = letters and unicodedata.category(character).startswith("M")
        letters.append(letters.pop() + character if is_mark else character)

    def likeness(order: list[str]) -> tuple[bool, int]:
        return "".join(order) in right, sum(a == b for a, b in zip(order, letters, strict=True))

    return "".join(min((rng.sample(letters, len(letters)) for _ in range(20)), key=likeness))


TASK = Task(
    max_difficulty=2,
    cue=lambda difficulty: "Find the word",
    trials=trials,
    trial_seconds=15,
    first_answer=lambda difficulty, limit: (limit + 1, "one word"),
    movement="Easy words are found sooner, so their blocks hold more typing.",
    word_list="words.csv",
)
