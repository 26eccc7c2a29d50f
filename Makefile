VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
PREFIX  ?= /usr/local
BIN     := bin/cdcwatch
# DB=postgres, mysql or mariadb picks the engine for the tests and the demo, and SOURCE=stream or poll the tests' source.
DB      ?= postgres
SOURCE  ?=
# GRANT=tutor gives the tests' user on MySQL ALL on its database, in place of the least that cdcwatch needs.
GRANT   ?=
export CDCWATCH_TEST_GRANT := $(GRANT)
export CDCWATCH_TEST_DB := $(DB)
export CDCWATCH_TEST_SOURCE := $(SOURCE)
# PG=14, 15, 16, 17 or 18 picks PostgreSQL's version; it is downloaded if need be.
PG      ?=
export CDCWATCH_PG_VERSION := $(or $(PG),$(CDCWATCH_PG_VERSION))

# MySQL comes from conda-forge, in the series that Tutor installs, unless CDCWATCH_MYSQL_BIN names another.
# Under root a server runs as nobody, who may be unable to read the checkout.
MYSQL   ?= 8.4.2
MYSQL_HOME := $(if $(filter 0,$(shell id -u)),/var/cache/cdcwatch,$(CURDIR)/.cache)/conda-mysql-$(MYSQL)
MYSQL_SERVER := $(if $(CDCWATCH_MYSQL_BIN),,$(MYSQL_HOME)/ready)
SERVER  := $(if $(filter mysql,$(DB)),$(MYSQL_SERVER))
WITH_MYSQL := $(if $(MYSQL_SERVER),CDCWATCH_MYSQL_BIN=$(MYSQL_HOME)/bin)

# One set of build settings, so that the binary, the tests and the tools share compiled packages.
export GOFLAGS := $(shell go env GOFLAGS) -trimpath
export CGO_ENABLED := $(if $(findstring -race,$(TESTFLAGS)),1,0)

BUILD := CGO_ENABLED=0 go build -ldflags '-s -w -X main.version=$(VERSION)'
# The end-to-end tests run a binary that the test cache cannot see, and mostly wait.
# SKIP is a pattern of tests to leave out.
TEST  := $(WITH_MYSQL) go test -count=1 -parallel=6 -timeout=20m $(if $(SKIP),-skip='$(SKIP)') $(TESTFLAGS)
CACHE := $(CURDIR)/.cache
TOOLS ?= $(CACHE)/bin
INSTALL_TOOL := GOBIN=$(TOOLS) go install -ldflags '-s -w'
export PATH := $(TOOLS):$(PATH)
# With -trimpath, checkouts that shared this cache would get each other's findings, under each other's paths.
export GOLANGCI_LINT_CACHE := $(CACHE)/golangci-lint

AUTHZ := $(CACHE)/authz-1.35.0/ready $(CACHE)/authz-1.21.0/ready $(CACHE)/authz-1.12.0/ready
SITE  := test/interop/site
TUTOR := $(CACHE)/tutor
OLD_TUTOR := $(CACHE)/tutor-21
DOCKER := $(CACHE)/docker
LAST_RELEASE := 9493b6e

.PHONY: build demo install test test-clients test-matrix test-deploy interop chaos plans fuzz bench lint dist tools clean

build:
	$(BUILD) -o $(BIN) ./cmd/cdcwatch

demo: build
	$(if $(wildcard $(MYSQL_SERVER)),$(WITH_MYSQL)) $(BIN) demo --engine=$(DB)

install: build
	install -d $(DESTDIR)$(PREFIX)/bin
	install -m 755 $(BIN) $(DESTDIR)$(PREFIX)/bin/

test: $(SERVER)
	$(TEST) $(or $(PACKAGES),./...)

# The tests that dump and load with the engine's client programs. pg_dump cannot read a server that is newer than itself.
DUMPABLE = $(if $(filter postgres,$(DB)),CDCWATCH_PG_VERSION=$(or $(PG),$(firstword $(subst ., ,$(word 3,$(shell pg_dump --version))))))
CLIENT_TESTS = $(shell grep -l '^//go:build clients' test/e2e/*.go | xargs sed -n 's/^func \(Test[A-Za-z_]*\).*/\1/p' | paste -sd'|' -)
test-clients: $(SERVER)
	$(DUMPABLE) $(TEST) -tags clients ./test/e2e -run='^($(CLIENT_TESTS))$$'
	$(DUMPABLE) $(TEST) -tags clients ./test/chaos -only='load of a dump' -faults=2

# The servers, sources, grants and cases that .ci/run leaves out.
test-matrix:
	$(MAKE) test test-clients test-upgrade DB=mariadb
	$(MAKE) test DB=mysql MYSQL=8.0.33
	$(MAKE) test test-clients DB=mysql GRANT=tutor
	$(MAKE) test test-clients test-upgrade SOURCE=poll
	$(MAKE) test PG=14
	$(MAKE) test-clients
	$(MAKE) interop EDITS=5000
	$(MAKE) test-deploy
	$(MAKE) test-tutor-page

# A module of its own, to keep Kubernetes out of go.mod. Needs root, to run containers, and the packages in .ci/run.
# Everything runs on MySQL; what differs with a stream runs again on PostgreSQL.
test-deploy: $(MYSQL_SERVER) $(TOOLS)/helm $(TOOLS)/nfpm $(TUTOR)/drydock $(OLD_TUTOR)/ready $(DOCKER)/ready
	cd test/deploy && CDCWATCH_TEST_DB=mysql $(TEST) -tags clients .
	cd test/deploy && CDCWATCH_TEST_DB=postgres $(TEST) -tags clients -run='_postgres$$|Pods|Alert|Dashboard|PageFollows|Removal' .

# Pastes docs/tutor.md into a running site, from a clone of the last commit.
.PHONY: test-tutor-page
test-tutor-page: $(MYSQL_SERVER) $(TOOLS)/nfpm $(TUTOR)/ready $(DOCKER)/ready
	cd test/deploy && CDCWATCH_TEST_DB=mysql $(TEST) -run=UnderDocker/page . -tutor-page -patience=10m

# The package on a live systemd, and its upgrade from the last release. Needs root on Debian, and the git history.
.PHONY: test-systemd
test-systemd: $(TOOLS)/nfpm $(TUTOR)/ready $(CACHE)/systemd/ready $(CACHE)/release-$(LAST_RELEASE)/cdcwatch
	cd test/deploy && $(TEST) -tags systemd -run=LiveSystemd . -release=$(CACHE)/release-$(LAST_RELEASE)

# Needs the git history, from which it builds the last release, and one for each stored format:
# 876a030 has PostgreSQL's format 1, and f2c97c9 PostgreSQL's 2 and MySQL's 1.
RELEASES := $(LAST_RELEASE) f2c97c9 $(if $(filter postgres,$(DB)),876a030)
.PHONY: test-upgrade
test-upgrade: $(RELEASES:%=$(CACHE)/release-%/cdcwatch) | $(SERVER)
	for release in $(^D); do $(TEST) -tags upgrade ./test/upgrade -release=$$release || exit; done

# EDITS=5000 has that many grants and revocations go on beside rollouts.
interop: $(SERVER) $(AUTHZ)
	$(TEST) -tags interop ./test/interop $(EDITS:%=-edits=%) $(SITES:%=-sites=%)

# All four, unless DB or SOURCE picks one. Histories mostly wait, so they all run at once.
chaos: $(SERVER)
ifeq ($(origin DB) $(origin SOURCE),file file)
	$(MAKE) chaos SOURCE=stream
	$(MAKE) chaos SOURCE=poll
	$(MAKE) chaos DB=mysql
	$(MAKE) chaos DB=mariadb
else
	$(DUMPABLE) $(TEST) -tags clients -timeout=30m -v ./test/chaos -parallel=10 -histories=10 -faults=250
endif

plans: $(SERVER)
	go test -count=1 ./internal/plan -sites=100000
	$(TEST) -timeout=60m ./test/plans -sites=2000

fuzz:
	go test ./internal/decode -run='^$$' -fuzz=FuzzDecode -fuzztime=500000x
	go test ./internal/scope -run='^$$' -fuzz=FuzzParse -fuzztime=500000x
	go test ./internal/store -run='^$$' -fuzz=FuzzParseLSN -fuzztime=500000x

# BENCH='course|backlog' picks cases, SCALE=20 shrinks them for a smoke run, and ROUNDS=1 repeats none.
BENCH  ?= .*
SCALE  ?= 1
ROUNDS ?= 21
bench: $(SERVER) $(CACHE)/authz-1.35.0/ready $(CACHE)/release-$(LAST_RELEASE)/cdcwatch
	$(WITH_MYSQL) go test -tags interop ./test/bench -run='^$$' -bench='Targets/^($(BENCH))$$' -benchtime=1x -timeout=90m \
		-patience=10m -scale=$(SCALE) -rounds=$(ROUNDS) -report=$(CACHE)/bench -release=$(lastword $^)

PLUGINS := test/deploy/testdata/plugins
lint: $(TOOLS)/golangci-lint $(CACHE)/ruff/ready $(TUTOR)/ready
	go vet -tags interop,clients ./...
	golangci-lint run
	cd test/deploy && go vet -tags clients ./... && golangci-lint run
	cd deploy/image && go vet ./... && golangci-lint run
	cd deploy/tutor && $(CACHE)/ruff/bin/ruff check && $(CACHE)/ruff/bin/ruff format --check && $(TUTOR)/bin/mypy .
	$(CACHE)/ruff/bin/ruff check --config deploy/tutor/pyproject.toml $(PLUGINS)
	$(CACHE)/ruff/bin/ruff format --check --config deploy/tutor/pyproject.toml $(PLUGINS)
	$(TUTOR)/bin/mypy --config-file deploy/tutor/pyproject.toml $(PLUGINS)
	$(CACHE)/ruff/bin/ruff check $(SITE)
	$(CACHE)/ruff/bin/ruff format --check $(SITE)

dist: $(TOOLS)/nfpm $(TUTOR)/ready
	VERSION='$(VERSION)' PYTHON=$(TUTOR)/bin/python scripts/dist $(or $(DIST),dist)

# The other targets fetch what they need; this gets it all ahead of time.
tools: $(MYSQL_SERVER) $(TOOLS)/golangci-lint $(TOOLS)/helm $(TOOLS)/nfpm $(CACHE)/ruff/ready $(TUTOR)/drydock $(OLD_TUTOR)/ready $(DOCKER)/ready $(AUTHZ)

clean:
	rm -rf bin dist $(CACHE)

$(TOOLS)/golangci-lint $(TOOLS)/helm: $(CACHE)/conda-tools/ready
	install -D $(<D)/bin/$(@F) $@
$(CACHE)/conda-tools/ready:
	rm -rf $(@D)
	micromamba create --quiet --yes --prefix $(@D) --override-channels --channel conda-forge golangci-lint=2.12.2 kubernetes-helm=4.2.0
	touch $@
$(TOOLS)/nfpm:
	$(INSTALL_TOOL) github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0
$(CACHE)/release-%/cdcwatch:
	mkdir -p $(@D)
	git archive --output=$(@D)/source.tar $*
	cd $(@D) && tar -xf source.tar && CGO_ENABLED=0 go build -buildvcs=false -ldflags '-s -w -X main.version=$*' ./cmd/cdcwatch
$(CACHE)/ruff/ready:
	scripts/python-env $(@D) ruff==0.17.7
$(TUTOR)/ready:
	scripts/python-env $(@D) tutor==22.0.3 mypy==2.4.1 hatchling==1.33.0
$(TUTOR)/drydock: $(TUTOR)/ready
	$(TUTOR)/bin/pip install --quiet --disable-pip-version-check tutor-contrib-drydock==22.2.0
	touch $@
# Only what differs from Tutor 22's environment. The tests lay it over that.
$(OLD_TUTOR)/ready: | $(TUTOR)/ready
	$(TUTOR)/bin/pip install --quiet --disable-pip-version-check --no-deps --upgrade --target $(@D) tutor==21.0.9 click==8.1.8
	touch $@
$(DOCKER)/ready:
	scripts/docker-engine $(@D)
$(MYSQL_HOME)/ready:
	rm -rf $(@D)
	micromamba create --quiet --yes --prefix $(@D) --override-channels --channel conda-forge mysql-server=$(MYSQL) mysql-client=$(MYSQL)
	touch $@
$(CACHE)/systemd/ready:
	scripts/systemd-root $(@D)
$(CACHE)/authz-%/ready: $(SITE)/requirements.txt
	scripts/python-env $(@D) --requirement $< openedx-authz==$*
