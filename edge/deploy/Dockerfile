# Untested: this file has never been built or run. From the top of the checkout:
#
#   docker build -f edge/deploy/Dockerfile -t panotile .
#   docker run -p 8360:8360/tcp -p 8360:8360/udp -v "$PWD/library:/library:ro" -v panotile:/state \
#     panotile edge --origin /library --lan --advertise HOST
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN make build

FROM debian:stable-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates ffmpeg && rm -rf /var/lib/apt/lists/* \
 && useradd --system --create-home panotile && install -d -o panotile /state
COPY --from=build /src/bin/panotile /usr/local/bin/
USER panotile
ENV PANOTILE_STATE=/state PANOTILE_LISTEN=:8360
VOLUME /state
EXPOSE 8360/tcp 8360/udp
ENTRYPOINT ["panotile"]
CMD ["edge", "--origin", "/library"]
