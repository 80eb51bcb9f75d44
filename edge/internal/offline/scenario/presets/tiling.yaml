version: 1
title: What a packed video costs a viewer
about: >
  The origin is close and the cache large, so that only the packing, the player
  and the viewer's own link matter. Give a packed video with --library.
videos:
  count: 10
  length: 60s
viewers:
  count: 100
  zipf: 0
access: {rate: 50Mbit, rtt: 20ms}
backhaul: {rtt: 0s}
cache: {policy: lru, size: 100%}
detail: {tick: 50ms, rays: 20}
