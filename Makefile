# Tools that are missing are installed: Debian packages with apt-get, Go programs into .tools/bin.
TOOLS := $(CURDIR)/.tools/bin
export PATH := $(TOOLS):$(PATH):/usr/sbin

TAGS := chaos,deploy,interop
# The binary under test is built by the tests, so Go's cache cannot see it change.
E2E := go -C e2e test -count=1

.PHONY: build demo test lint vet fuzz interop deploy-test chaos bench dist

build:
	go build -o devicegate .

demo:
	go -C e2e run ./demo

test:
	@.ci/install redis-server gcc curl
	go test -race ./...
	$(E2E) -race -timeout 20m ./...

lint: $(TOOLS)/golangci-lint
	golangci-lint run ./...
	cd e2e && golangci-lint run ./...

vet:
	go vet ./...
	go -C e2e vet -tags $(TAGS) ./...

FUZZTIME ?= 20s
fuzz:
	@set -e; grep -rHo --include='*_test.go' --exclude-dir=e2e '^func Fuzz[A-Za-z]*' . | while IFS=': ' read -r file _ name; do \
		go test -run '^$$' -fuzz "^$$name$$" -fuzztime $(FUZZTIME) "$$(dirname $$file)"; done

interop: $(TOOLS)/dendrite
	@.ci/install redis-server python3-matrix-nio synadm
	$(E2E) -tags interop -timeout 20m ./interop/...

deploy-test: $(TOOLS)/helm
	@.ci/install redis-server buildah kubectl systemd prometheus docker-compose
	$(E2E) -tags deploy -timeout 20m ./deploy/...

chaos:
	@.ci/install redis-server
	$(E2E) -tags chaos -parallel 4 -timeout 30m -v ./faults/...

bench: $(TOOLS)/oauth2-proxy
	@.ci/install redis-server wrk nginx libnginx-mod-http-lua lua-nginx-redis
	go -C e2e run ./bench $(BENCH)

dist:
	deploy/dist.sh

$(TOOLS)/golangci-lint:
	GOBIN=$(TOOLS) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

$(TOOLS)/dendrite:
	@.ci/install gcc
	GOBIN=$(TOOLS) go install $(foreach name,generate-keys generate-config dendrite,github.com/matrix-org/dendrite/cmd/$(name)@v0.13.8)

$(TOOLS)/helm:
	GOBIN=$(TOOLS) go install helm.sh/helm/v4/cmd/helm@v4.3.2

$(TOOLS)/oauth2-proxy:
	GOBIN=$(TOOLS) go install github.com/oauth2-proxy/oauth2-proxy/v7@v7.15.6
