version: 1
title: Virtual viewports chosen by a DQN
about: >
  Maniotis and Thomos's setting. A cached video is its base and four tiles a
  segment, and their baselines, here named whole, evict whole videos. The origin
  is too slow for a viewport, so a miss is mostly seen at base quality. They use
  Lo's traces: add --heads. They play 10,000 viewings: add --viewers 10000.
seeds: 1
videos:
  count: 500
  length: 30s
  grid: 3x4
  bitrates: 12Mbit
  psnr: 40
  base_bitrate: 2Mbit
  base_psnr: 30
  spread: 0
viewers:
  count: 2000
  in_turn: true # so that each has the paper's 2.9 Mbit/s from the origin
  view: 90x60 # it meets 2×2 tiles
  zipf: [0.8, 1, 1.6]
access: {rate: 14Mbit, rtt: 0s}
backhaul: {rate: 2.9Mbit, rtt: 0s, fetches: 1} # the base goes first, and late tiles are dropped
player: {quality: 0, margin: 0, lead: 1s}
cache:
  policy: [dqn, "whole:evict=lfu:tiles=4", "whole:evict=lru:tiles=4", "whole:evict=fifo:tiles=4"]
  size: [562.5MB, 1125MB, 2812.5MB] # 5, 10 and 25% of the videos, at 22.5 MB each
around: {size: 1125MB, zipf: 1}
