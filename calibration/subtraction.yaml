# To make your own protocol, copy this file and edit it. docs/tasks.md lists every key.
version: 1
title: Serial subtraction
group: Numbers and memory
description: >-
  Counting down in the head against resting. The model learns whether there is work, not how hard
  it is. It needs no keyboard, and drifting sparkles keep eye movement from giving the level
  away.
task: subtraction
levels:   # the number of digits in the step; 0 is rest
  rest: 0
  high: 2
baseline_seconds: 30
block_seconds: 10
blocks_per_level: 20
pause_seconds: 1
practice_seconds: 10
sparkles: true
rating: false
seed: 1
