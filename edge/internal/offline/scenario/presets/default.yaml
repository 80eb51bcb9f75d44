version: 1
title: Cache policies on a busy backhaul
about: >
  Viewers on three kinds of link share an edge whose backhaul cannot carry them
  all. What a policy keeps decides how sharp their picture is.
seeds: 4
videos:
  count: 10
  length: 30s
viewers:
  count: 100
  per_minute: 40
  zipf: 1.2
  quit_after: 60s
access:
  rate: [12Mbit, 25Mbit, 50Mbit]
backhaul:
  rate: 60Mbit
cache:
  policy: [lookahead, lru, s3fifo]
  size: [2%, 5%, 15%]
