version: 1
title: Three edges that lend each other tiles
about: >
  Viewers are dealt out to three edges, each with a cache of the given size and
  a backhaul of its own. To see them work alone, add --set fleet.cooperate=false.
seeds: 3
videos: {count: 10, length: 1m}
viewers: {count: 450, per_minute: 30, zipf: 1, quit_after: 90s}
fleet: {edges: 3, rate: 1Gbit, rtt: 5ms}
cache:
  policy: [lookahead, lru]
  size: [5%, 10%]
