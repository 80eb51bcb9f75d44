version: 1
title: Viewers on slow links
about: >
  A long round trip and little bandwidth, so that the player's choice of quality
  matters. Give recorded links with --network.
videos:
  count: 10
  length: 60s
  bitrates: [2Mbit, 3Mbit, 5Mbit, 7Mbit, 10Mbit]
  base_bitrate: 300kbit
  base_psnr: 28
viewers:
  count: 200
  quit_after: 2m
access:
  rate: [2Mbit, 4Mbit, 6Mbit, 10Mbit]
  rtt: 60ms
backhaul:
  rate: 25Mbit
cache:
  size: [2%, 5%, 10%, 20%]
