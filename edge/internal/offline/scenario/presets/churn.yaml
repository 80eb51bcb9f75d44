version: 1
title: Viewers who quit, seek and change their taste
about: >
  Most viewers leave early, some jump about, and every few minutes another video
  becomes the favourite. A policy must keep up with all three.
seeds: 5
videos:
  count: 10
viewers:
  count: 300
  per_minute: 20
  zipf: 1.2
  quit_after: 90s
  seek_every: 3m
  drift_every: 4m
access:
  rate: [8Mbit, 15Mbit, 30Mbit]
cache:
  size: [1%, 2%, 5%, 10%]
