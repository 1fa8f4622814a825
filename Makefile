# Every target sets up the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BENCH_VENV ?= .venv-bench
OLDEST_VENV ?= .venv-oldest
TRAIN_VENV ?= .venv-train
BIN = $(VENV)/bin
WORKERS ?= --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-oldest lint train install-weights test-training bench targets

# Corrupt, denoise and score an example; the pictures land in build/demo.
demo: $(VENV)/.product
	PATH="$$(cd "$(BIN)" && pwd):$$PATH" sh examples/demo.sh build/demo

test: $(VENV)/.dev
	"$(BIN)/python" -m pytest $(WORKERS)

# The tests on the oldest versions that pyproject.toml allows. PYTHON should be 3.11.
test-oldest: $(OLDEST_VENV)/.oldest
	"$(OLDEST_VENV)/bin/python" -m pytest $(WORKERS) $(TESTS)

lint: $(VENV)/.dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache --no-logo
	"$(BIN)/python" tests/decisions.py

# Our presets beside their peers, on the example pictures or with FOLDER=clean/ on your own.
bench: $(BENCH_VENV)/.peers
	"$(BENCH_VENV)/bin/python" benchmarks/peers.py $(if $(FOLDER),"$(FOLDER)")
	-"$(BENCH_VENV)/bin/python" benchmarks/gaussian.py $(if $(FOLDER),"$(FOLDER)")
	-"$(BENCH_VENV)/bin/python" benchmarks/defects.py
	-"$(BENCH_VENV)/bin/python" benchmarks/photometry.py
	-"$(BENCH_VENV)/bin/python" benchmarks/stacks.py

# The speed and memory targets, for one picture and at scale.
targets: $(BENCH_VENV)/.peers
	missed=0; for part in speed gaussian defects stacks streaming photographs batch; do \
		"$(BENCH_VENV)/bin/python" benchmarks/$$part.py || missed=1; done; exit $$missed

# New weights from folders of clean pictures, into build/training. NET is noise, smears, defects,
# blend or blend_white. `make install-weights` then ships them.
NET ?= blend
TRAINER_noise = training.noise.train_noise
TRAINER_smears = training.noise.train_smears
TRAINER_defects = training.defects.train
TRAINER_blend = training.blend.train
TRAINER_blend_white = training.blend.train_white
train: $(if $(PICTURES),$(TRAIN_VENV)/.torch)
	@test -n "$(PICTURES)" || { echo "name the pictures: make train PICTURES=folder" >&2; exit 2; }
	"$(TRAIN_VENV)/bin/python" -m $(TRAINER_$(NET)) "$(PICTURES)" $(FLAGS)

install-weights: $(VENV)/.product
	"$(BIN)/python" -m training.install build/training/$(NET)

# The types of the training code, and a few steps of each trainer.
test-training: $(TRAIN_VENV)/.torch
	"$(TRAIN_VENV)/bin/mypy" training
	"$(TRAIN_VENV)/bin/python" -m pytest tests/training

$(addsuffix /pyvenv.cfg,$(VENV) $(OLDEST_VENV) $(TRAIN_VENV)):
	$(PYTHON) -m venv "$(@D)"

# The fastest peer needs Python 3.12. Without that, the benchmarks say so and go on.
$(BENCH_VENV)/pyvenv.cfg:
	python3.12 -m venv "$(@D)" 2>/dev/null || $(PYTHON) -m venv "$(@D)"

$(VENV)/.product: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install --quiet --editable .
	touch "$@"

$(VENV)/.dev: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install --quiet --editable ".[dev]"
	touch "$@"

# Beside the oldest zarr, numcodecs warns on import unless it finds google-crc32c.
$(OLDEST_VENV)/.oldest: pyproject.toml | $(OLDEST_VENV)/pyvenv.cfg
	grep -Eo '"[a-z][][a-z0-9_-]*>=[0-9.]+' pyproject.toml | sed -E 's/"//; s/(\[.*\])?>=/==/' > "$@.txt"
	"$(@D)/bin/python" -m pip install --quiet --constraint "$@.txt" --editable ".[dev]" google-crc32c
	touch "$@"

# bm3d is licensed for non-commercial use only, so the peers stay in an environment of their own.
$(BENCH_VENV)/.peers: pyproject.toml | $(BENCH_VENV)/pyvenv.cfg
	"$(@D)/bin/python" -m pip install --quiet --editable ".[report]" \
		astroscrappy bm3d bm4d opencv-python-headless scikit-image PyWavelets
	-"$(@D)/bin/python" -m pip install --quiet --only-binary :all: \
		vapoursynth==75 vapoursynth-bm3dcpu==2.17
	touch "$@"

# PyTorch is no dependency of rwe, so it too has an environment of its own.
$(TRAIN_VENV)/.torch: pyproject.toml | $(TRAIN_VENV)/pyvenv.cfg
	"$(@D)/bin/python" -m pip install --quiet --editable ".[dev]" torch==2.13.0 onnx
	touch "$@"
