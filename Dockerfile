FROM rust:1.95-bookworm AS build
# Debian keeps only the newest version of a package, so a pinned one would soon be gone.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends npm && rm -rf /var/lib/apt/lists/*
WORKDIR /src
COPY . .
RUN PLEACH_REQUIRE_EDITORS=1 cargo install --locked --path . --root /usr/local

FROM debian:bookworm-slim
# tini collects the processes that git leaves behind.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates git openssh-client tini tzdata \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 1000 --create-home pleach \
    && install -d -o pleach -g pleach /site
COPY --from=build /usr/local/bin/pleach /usr/local/bin/pleach
USER 1000
ENV PLEACH_SITE=/site PLEACH_LISTEN=0.0.0.0:8080
VOLUME /site
EXPOSE 8080
ENTRYPOINT ["tini", "--", "pleach"]
CMD ["serve"]
