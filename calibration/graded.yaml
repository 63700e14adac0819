version: 1
title: Rest, easy and hard work
group: Numbers and memory
description: >-
  Rest, 0-back and 2-back, interleaved. The easy and the hard level look alike and take the
  same key presses, so the model learns when work gets hard, and not just that there is work.
task: graded
levels:   # 0 is rest, 1 is 0-back, and from 2 it is how many steps back
  rest: 0
  low: 1
  high: 2
baseline_seconds: 30
block_seconds: 18
blocks_per_level: 6
trial_seconds: 2
pause_seconds: 2
practice_seconds: 16
rating: true
seed: 1
