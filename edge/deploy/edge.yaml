# The keys are the flags of panotile edge --help.
version: 1
origin: /srv/panotile/library
listen: 127.0.0.1:8360
cache-size: 1GiB
disk-cache: /var/cache/panotile/tiles
disk-size: 20GB
drain: 30s

# To serve other machines:
# listen: ":8360"
# advertise: edge.example.com
# tls-cert: /run/credentials/panotile.service/cert
# tls-key: /run/credentials/panotile.service/key
# signed-links: true
