version: 1
title: A flash crowd
about: >
  Three minutes in, 80 viewers arrive within half a minute for a video that
  hardly anyone watched before.
videos:
  count: 10
  length: 60s
viewers:
  count: 120
flash:
  at: 3m
  viewers: 80
  within: 30s
backhaul:
  rate: 100Mbit
cache:
  size: 3%
