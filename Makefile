PYTHON ?= python3
BIN := .venv/bin
SHARED ?= ../shared
export SKYSIFT_SHARED := $(abspath $(SHARED))
FLIGHTS := $(SHARED)/flights
# The laptop's files that run under MicroPython.
ONBOARD := host_tools/skysift/bench/onboard
LOOPBACK := host_tools/skysift/desktop/loopback.py
REPLAY := host_tools/skysift/classification/replay.py host_tools/skysift/classification/replay_table.py
MODELS := build/radar
RUNNABLE := .venv/runnable
READY := .venv/ready
STUBS := .venv/stubs
STUBS_VERSION := 1.28.0.post4
TAKY := .venv/taky
HASS := .venv/hass
HASS_PYTHON ?= python3.14
HASS_VERSION := 2026.12.2

.PHONY: install demo dashboard test test-slow test-amqtt test-manual test-releases test-services test-home-assistant test-rp2040 soak soak-watch soak-upkeep coverage lint \
  bench bench-flash bench-memory bench-host bench-classify bench-levels bench-flights bench-site bench-field bench-incidents end-to-end radar field lock names

install: $(READY)

# Only what the product itself needs, at the locked versions.
$(RUNNABLE): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "skysift needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint requirements.lock --editable .
	touch $@

$(READY): $(RUNNABLE)
	$(BIN)/pip install --quiet --disable-pip-version-check --requirement requirements.lock
	touch $@

demo: $(RUNNABLE)
	@$(BIN)/skysift demo

dashboard: $(RUNNABLE)
	@$(BIN)/skysift demo --dashboard

# Most tests wait on sockets, so there are more workers than a small machine has cores.
# They start many processes, each of which would compile the package again without a cache.
test: $(READY)
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --quiet --numprocesses 6 --dist worksteal

test-slow: $(READY)
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --quiet --numprocesses 4 --dist worksteal -m slow

# The tests that use a broker, as they run on a machine without mosquitto.
test-amqtt: $(READY)
	SKYSIFT_NO_MOSQUITTO=1 $(BIN)/pytest --quiet --numprocesses 4 --dist worksteal -m "not rp2040" \
	  $$(grep -lE '\b(Broker|site|through_faults)\(' tests/firmware/*.py tests/host/*.py)

test-manual: $(READY)
	$(BIN)/pytest --quiet -m manual tests/test_manual.py

test-releases: $(READY)
	$(BIN)/pytest --quiet -m releases tests/releases

# Real ntfy and TAK servers, on loopback. ntfy must be on PATH, or its tests skip.
test-services: $(READY) $(TAKY)/ready
	PATH="$$PATH:$(abspath $(TAKY))/bin" $(BIN)/pytest -m services -rPsf --numprocesses 4

$(TAKY)/ready: | $(READY)
	$(PYTHON) -m venv $(TAKY)
	$(TAKY)/bin/pip install --quiet --disable-pip-version-check taky==0.10 "setuptools<80"
	touch $@

test-home-assistant: $(READY) $(HASS)/ready
	SKYSIFT_HASS_PYTHON=$(abspath $(HASS))/bin/python $(BIN)/pytest -m home_assistant --numprocesses 2

$(HASS)/ready: | $(READY)
	$(HASS_PYTHON) -m venv $(HASS)
	$(HASS)/bin/pip install --quiet --disable-pip-version-check homeassistant==$(HASS_VERSION) \
	  aiohasupervisor==0.11.0 paho-mqtt==2.1.0
	touch $@

test-rp2040: $(READY)
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m rp2040

soak-watch: $(READY)
	$(BIN)/pytest -m soak -rP tests/soak/test_faults.py

soak-upkeep: $(READY)
	$(BIN)/pytest -m soak -rP tests/soak/test_upkeep.py

coverage: $(READY)
	$(BIN)/coverage run --branch --source host_tools/skysift/watching -m pytest --quiet \
	  tests/host/test_simulated_watch.py tests/host/test_watch.py tests/host/test_news.py tests/host/test_dating.py \
	  tests/host/test_incidents.py tests/host/test_allowed.py
	$(BIN)/coverage report --show-missing

soak: $(READY)
	$(BIN)/pytest -m soak -rP

$(STUBS)/%: | $(READY)
	$(BIN)/pip install --quiet --disable-pip-version-check --target $@ "micropython-$*-stubs==$(STUBS_VERSION)"

lint: $(READY) $(STUBS)/rp2 $(STUBS)/esp32
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy host_tools/skysift --exclude "onboard/|loopback"
	for port in rp2 esp32; do \
	  MYPYPATH=$(STUBS)/$$port:$(ONBOARD):$(dir $(LOOPBACK)) $(BIN)/mypy --custom-typeshed-dir $(STUBS)/$$port \
	    --no-site-packages --explicit-package-bases --cache-dir .mypy_cache/$$port \
	    --exclude "moved.py|cpython.py" firmware $(ONBOARD) $(LOOPBACK) $(REPLAY) || exit 1; \
	done

bench: $(READY)
	$(BIN)/python -m tests.benchmarks.firmware
	$(BIN)/python -m tests.benchmarks.memory
	$(BIN)/python -m tests.benchmarks.host

bench-flash: $(READY)
	$(BIN)/python -m tests.benchmarks.flashing

bench-memory: $(READY)
	$(BIN)/python -m tests.benchmarks.memory

bench-host: $(READY)
	$(BIN)/python -m tests.benchmarks.host

bench-classify: $(READY)
	$(BIN)/python -m tests.benchmarks.classify

bench-levels: $(MODELS)/radar.json
	OMP_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.targets $(MODELS)
	OMP_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.errors $(MODELS)
	OMP_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.levels $(MODELS)

bench-flights: $(MODELS)/radar.json
	OMP_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.radar $(MODELS)

bench-site: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.site

bench-field: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.field

bench-incidents: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.incidents

end-to-end: $(READY)
	$(BIN)/pytest -m rp2040 -rP --numprocesses 2 tests/board/test_end_to_end.py

# The default model, and one without each source. One thread keeps the sums in one order.
$(MODELS)/radar.json: $(wildcard host_tools/skysift/learning/radar/*.py) | $(READY)
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint requirements.lock --editable '.[train]'
	OMP_NUM_THREADS=1 XLA_FLAGS=--xla_cpu_multi_thread_eigen=false \
	  $(BIN)/python -m skysift.learning.radar.builtin $(SHARED) $(MODELS)

radar: $(MODELS)/radar.json
	cp $< host_tools/skysift/builtin/radar.json

# The group keeps each flock, bird and flight on one side of every split.
field: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/skysift learn --method field --name field --period 1 --min-speed 2 \
	  --group '^(?:[A-C]_)?([^_#]+)' \
	  --bird $(FLIGHTS)/bird_pigeon_flack.csv --bird $(FLIGHTS)/bird_pigeon_nagy.csv \
	  --bird $(FLIGHTS)/bird_stork.csv --drone $(FLIGHTS)/drone_m100_cmu.csv \
	  --about "Fitted to onboard GPS and inertial records, not radar. Pigeons: Nagy, Akos, Biro and Vicsek, Nature 464 (2010); Flack, Guilford and Biro, Biology Letters (2014), doi:10.5061/dryad.j444n. Storks: Kranstauber and Weinzierl, R package moveWindSpeed. Matrice 100: Rodrigues et al., Scientific Data 8, 155 (2021), doi:10.1184/R1/12683453." \
	  --output host_tools/skysift/builtin/field.json

# MICROPYTHON is a checkout of MicroPython's source.
names: $(READY)
	$(BIN)/python -m tests.rigs.names $(MICROPYTHON) host_tools/skysift/installing/linking/micropython.txt

lock:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --no-header --no-annotate --quiet --output-file requirements.lock
