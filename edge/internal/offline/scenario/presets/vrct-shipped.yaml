version: 1
title: VRCT, as Panotile ships it
about: >
  The audience and links of the preset vrct, with Panotile's own player: a late
  tile shows the base. Two workers use all three methods, at their measured
  quality and speed. Give a packed video with --library for real sizes and errors.
seeds: 3
videos:
  count: 10
  length: 60s
  grid: 4x8
  segment: 2s
  bitrates: [2Mbit, 3Mbit, 5Mbit, 7Mbit, 10Mbit]
  base_bitrate: 200kbit
  base_psnr: 27
viewers:
  count: 500
  per_minute: 20
  zipf: 1.2
access: {rate: 5.4Mbit}
backhaul: {rate: 12Mbit}
rebuild: {workers: 2}
cache:
  policy: [lookahead+qrts, lookahead, acrs+qrts, decay+qrts, decay, ptiling, lfu, lru, random]
  size: [2%, 5%, 10%, 20%]
