version: 1
title: Popularity by LSTM, and engaging tiles by CNN
about: >
  Kumar et al.'s setting: each viewer asks for one of 600 one-second segments.
  Their LRU and LFU, here named whole, evict all of a segment's tiles together.
  They use Lo's traces: add --heads. Their saliency maps are not to be had, so
  the CNN sees flat ones unless videos.saliency names a folder of others.
seeds: 1
videos:
  count: 600
  length: 1s
  grid: 5x10
  bitrates: 10Mbit
  base_bitrate: 1kbit # the paper has no base stream
  spread: 0
  saliency: flat
viewers:
  count: 10000 # 100 time slots; the paper has 5,000
  per_minute: 600
  excerpts: true
  zipf: [0.2, 0.8, 1]
access: {rate: 1Gbit, rtt: 15ms}
backhaul: {rate: 10Gbit, rtt: 135ms}
player: {margin: 0, lead: 0s}
cache:
  policy: [lstm-cnn, lstm, a3c, "whole:evict=lru", "whole:evict=lfu", optimal]
  size: [2%, 5%, 10%, 20%]
around: {size: 10%, zipf: 0.8}
