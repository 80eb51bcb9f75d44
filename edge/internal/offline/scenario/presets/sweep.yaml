version: 1
title: Every policy, by cache size and popularity
about: >
  Links are ample and quality is pinned, so that every policy gets nearly the
  same requests and the hit ratio alone tells them apart.
videos:
  count: 10
  length: 60s
viewers:
  count: 200
  zipf: [0.6, 1.2, 1.8]
player:
  quality: 0
cache:
  size: [0.5%, 1%, 2%, 4%]
