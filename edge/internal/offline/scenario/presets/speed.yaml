version: 1
title: A thousand one-minute viewings
about: One run on one core, to time the lab itself.
seeds: 1
videos:
  count: 10
  length: 60s
viewers:
  count: 1000
cache:
  policy: lru
