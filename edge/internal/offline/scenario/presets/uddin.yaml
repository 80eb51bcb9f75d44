version: 1
title: LRU and LFU, as in Uddin's thesis
about: >
  48 viewers watch one video, one after another, in 4×4 tiles of one quality.
  The thesis uses Conan and Ski from Wu et al.; give either with --heads.
seeds: 1 # nothing here is left to chance
videos:
  count: 1
  grid: 4x4
  segment: 1s
  bitrates: 4Mbit
  base_bitrate: 1kbit # the thesis has no base stream
  spread: 0 # and counts its cache in tiles
viewers:
  count: 48
  in_turn: true
access: {rate: 1Gbit, rtt: 0s}
backhaul: {rtt: 0s}
player: {margin: 0, lead: 0s}
cache:
  policy: [lru, lfu]
  size: [50%, 70%, 80%, 100%]
