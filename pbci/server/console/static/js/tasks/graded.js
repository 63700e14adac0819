import { choose, key } from "../calibrate/responses.js";

export const title = "Easy and hard n-back";

export const instructions = () => [
  "Digits appear one at a time. Before each block you are told what counts as a match. In the easy blocks it is the digit 5. In 2-back it is the same digit as two steps before, so the first two never match.",
  ["For every digit, press ", key("←"), " if it is a match and ", key("→"), " if it is not. If you lose track, start afresh from the next digit."],
];

export const play = (block) => choose(block, "Match", "No match");
