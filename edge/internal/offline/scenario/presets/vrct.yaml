version: 1
title: VRCT, under the paper's assumptions
about: >
  Ye et al.'s setting. There is no base stream, so a late viewport stalls, and
  the edge makes 1.8 viewports a second from neighbouring tiles. acrs+qrts is
  their VRCT and decay+qrts their VR-noACRS. They use Lo's traces and 4G logs:
  add --heads and --network, with --set access.mean=5.4Mbit. The preset
  vrct-shipped has the same audience with Panotile's own player and methods.
seeds: 3
videos:
  count: 10
  length: 60s
  grid: 4x8
  segment: 2s
  bitrates: [2Mbit, 3Mbit, 5Mbit, 7Mbit, 10Mbit]
viewers:
  count: 500 # the paper has 5,000 a round
  per_minute: 20
  zipf: [0, 0.6, 1.2, 2]
access: {rate: 5.4Mbit}
backhaul: {rate: 12Mbit} # the paper gives none; this cannot carry all the misses
player: {no_base: true, lead: 2s, margin: 0}
rebuild:
  methods: masked
  rate: 1.8
  loss: 3 # the paper plots its fit, and gives no coefficients: a made tile is worth half
  keep: false
cache:
  policy: ["acrs+qrts:late=stall", "decay+qrts:late=stall", ptiling, lfu, lru, random, optimal]
  size: [2%, 5%, 10%, 20%]
around: {size: 10%, zipf: 1.2}
