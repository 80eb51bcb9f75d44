version: 1
title: Unpopular tiles at a lower quality
about: >
  Chapter 8 of Uddin's thesis. Viewers watch two videos one after another, and
  ask for the full quality. A tile that few are predicted to look at is kept at
  half the size, and is then a soft hit. The thesis uses Conan and Ski from Wu et
  al.; give a folder that holds the two with --heads.
seeds: 3
videos:
  count: 2
  grid: 4x4
  bitrates: [2Mbit, 4Mbit]
  base_bitrate: 1kbit # the thesis has no base stream
  spread: 0
viewers:
  count: 96
  in_turn: true
  zipf: 0
access: {rate: 1Gbit, rtt: 0s}
backhaul: {rtt: 0s}
player: {quality: 1, margin: 0, lead: 0s}
cache:
  policy: [regression, "regression:model=regression-linear", "regression:model=regression-bayes", lru, lfu]
  size: [20%, 35%, 50%, 70%] # the full quality is 67% of all files
