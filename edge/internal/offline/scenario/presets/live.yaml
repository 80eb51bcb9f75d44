version: 1
title: An audience small enough to run live
about: >
  About a minute of viewers, for setting the lab against panotile load. Give the
  edge's own videos with --library, and start the edge with this cache and backhaul.
viewers:
  count: 30
  per_minute: 45
  zipf: 1
  quit_after: 25s
  seek_every: 40s
access: {rate: 20Mbit, rtt: 20ms}
backhaul: {rate: 200Mbit, rtt: 20ms}
cache: {policy: [lru, lookahead], size: 2MB}
detail: {tick: 25ms}
