# From the top of the checkout: docker build -f deploy/Dockerfile -t cdcwatch .
FROM golang:1.26 AS build
ARG VERSION=devel
WORKDIR /src
COPY go.mod go.sum Makefile ./
RUN go mod download
COPY cmd cmd
COPY db db
COPY internal internal
RUN make build VERSION="$VERSION"

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /src/bin/cdcwatch /cdcwatch
USER 65532:65532
ENTRYPOINT ["/cdcwatch"]
CMD ["run"]
