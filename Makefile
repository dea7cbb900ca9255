GO ?= go
GOBIN := $(or $(shell $(GO) env GOBIN),$(firstword $(subst :, ,$(shell $(GO) env GOPATH)))/bin)
EXE := $(shell $(GO) env GOEXE)

LINT_VERSION := 2.15.0
LINT := $(GOBIN)/golangci-lint$(EXE)

# Every Go module in the tree. Tools and benchmarks have their own, to stay out of go.mod.
MODULES := . amd64/gen bench pgcompare

.PHONY: build install test lint bench soak fuzz planted generate clean

build:
	$(GO) build -o bin/firn$(EXE) ./cmd/shell

# "go install" would name the program after its folder.
install:
	$(GO) build -o "$(GOBIN)/firn$(EXE)" ./cmd/shell

test:
	$(GO) test ./...
	$(GO) -C bench test ./...
	$(GO) -C pgcompare test ./...

# A linter of another version is left alone: the pinned one then goes in bin/.
lint:
	@set -e; lint="$(LINT)"; \
	pinned() { [ "$$("$$lint" version --short 2>/dev/null)" = $(LINT_VERSION) ]; }; \
	pinned || lint="$(CURDIR)/bin/golangci-lint$(EXE)"; \
	pinned || GOBIN="$(CURDIR)/bin" $(GO) install \
		github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(LINT_VERSION); \
	for module in $(MODULES); do \
		echo "golangci-lint $$module"; \
		(cd $$module && "$$lint" run --allow-parallel-runners ./...); \
	done

# One package at a time, so that benchmarks do not compete for cores.
bench:
	$(GO) test -p 1 -run '^$$' -bench . -benchmem ./...
	$(GO) -C bench test -p 1 -run '^$$' -bench . -timeout 1h ./...

# Every case of every sweep, and then fresh seeds for the simulator.
SOAK_TIME ?= 30m
soak:
	FIRN_SOAK=1 $(GO) test -count 1 -timeout 4h ./...
	FIRN_SOAK_TIME=$(SOAK_TIME) $(GO) test -count 1 -timeout 0 -run '^TestSimulatorSoak$$' -v ./internal/engine
	FIRN_SOAK=1 $(GO) -C pgcompare test -count 1 -timeout 4h ./...

# Go fuzzes one target at a time. FUZZ_TIME may also be a number of inputs, as in 5000x.
FUZZ_TIME ?= 1m
fuzz:
	@set -e; for package in $$($(GO) list ./...); do \
		for target in $$(cat $$($(GO) list -f '{{.Dir}}' $$package)/*.go | sed -n 's/^func \(Fuzz[A-Za-z]*\)(.*/\1/p'); do \
			echo "$$package $$target"; \
			$(GO) test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZ_TIME) -fuzzminimizetime 200x $$package; \
		done; \
	done

# Shows that the simulator catches bugs, by building the engine with one at a time.
planted:
	FIRN_PLANT=1 $(GO) test -count 1 -timeout 1h -v ./internal/planted

generate:
	$(GO) generate ./...

clean:
	rm -rf bin
