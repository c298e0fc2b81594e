# Each target installs what it lacks, on Debian 12 or later (through sudo, unless run as root). `make help` lists them.

.DEFAULT_GOAL := build
.PHONY: build demo test lint bench install help toolchain test-packages go-test
.NOTPARALLEL:

SHELL := /bin/bash
PREFIX ?= /usr/local
GO_VERSION := $(shell sed -n 's/^go //p' go.mod)
LINT_VERSION := v2.15.0
export PATH := $(CURDIR)/build/go/bin:$(PATH)

SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
APT := $(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300

# $(call need,PACKAGES) installs those Debian packages that are missing.
need = @missing=$$(for p in $(1); do dpkg-query -W -f '$${Status}' $$p 2>/dev/null | grep -q 'ok installed' || echo $$p; done); \
	if [ -n "$$missing" ]; then echo "installing" $$missing; $(APT) update && $(APT) install -y --no-install-recommends $$missing >/dev/null; fi

BUILD_PACKAGES := ca-certificates g++ pkg-config libopencv-dev
SOLVER_PACKAGES := coinor-csdp libopenblas0-pthread
TEST_PACKAGES := $(SOLVER_PACKAGES) sdpa

include $(wildcard mk/*.mk)

# Debian's own Go is too old to build Basin, but it can fetch a newer one as a module.
toolchain:
	$(call need,$(BUILD_PACKAGES))
	@command -v go >/dev/null || $(MAKE) --no-print-directory debian-go
	@go list -m >/dev/null 2>&1 || { \
		set -e; echo "fetching Go $(GO_VERSION) into build/go"; \
		module=golang.org/toolchain@v0.0.1-go$(GO_VERSION).linux-$$(go env GOARCH); cache=$$(go env GOMODCACHE); \
		(cd / && go mod download $$module); \
		rm -rf build/go; mkdir -p build; cp -r $$cache/$$module build/go; chmod -R u+w build/go; chmod -R +x build/go/bin build/go/pkg/tool; \
		find build/go -name _go.mod -execdir cp _go.mod go.mod ';'; }

.PHONY: debian-go
debian-go:
	$(call need,golang-go)

build: toolchain ## build bin/basin
	go build -o bin/basin ./cmd/basin

demo: build ## balance the simulated desk pendulum from its images
	bin/basin demo desk

test: toolchain test-packages $(TEST_SETUP) go-test $(TEST_EXTRA) ## run every test

test-packages:
	$(call need,$(TEST_PACKAGES))

go-test:
	go test ./...

LINT := build/lint-$(LINT_VERSION)/golangci-lint
$(LINT): | toolchain
	GOBIN=$(CURDIR)/$(@D) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

lint: toolchain $(LINT) ## run golangci-lint on all code
	$(call need,libmujoco-dev)
	$(LINT) run --allow-parallel-runners ./...

bench: build bench-packages $(BENCH_TARGETS) ## measure speed and memory; use a quiet machine

.PHONY: bench-packages
bench-packages:
	$(call need,$(SOLVER_PACKAGES) $(BENCH_PACKAGES))

install: build ## install basin under PREFIX, with the SDP solver that synthesis needs
	$(call need,$(SOLVER_PACKAGES))
	install -D bin/basin '$(DESTDIR)$(PREFIX)/bin/basin' 2>/dev/null || $(SUDO) install -D bin/basin '$(DESTDIR)$(PREFIX)/bin/basin'

help: ## list the targets
	@sed -n 's/^\([a-z0-9-]*\):.*## /\1\t/p' $(MAKEFILE_LIST) | expand -t 20
