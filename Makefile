PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := $(shell find kernels -name '*.pyx' -o -name '*.pxd')
HEADERS := $(shell find kernels -name '*.h')
SANITIZED := build/sanitized/lib

.PHONY: demo test test-slow trajectories stress lint bench quality docs dist sanitize build clean

demo: build
	$(BIN)/python examples/demo.py

test: build $(VENV)/.test
	$(BIN)/python -m pytest -n auto --dist worksteal -m "not slow" $(ARGS)

test-slow: build $(VENV)/.test
	$(BIN)/python -m pytest -n auto --dist worksteal -m slow $(ARGS)

# Records the points of the pinned runs anew, after a change that moves them on purpose.
trajectories: build $(VENV)/.test
	$(BIN)/python tests/trajectories.py

# Kills 200 runs at random moments.
stress: build $(VENV)/.test
	$(BIN)/python -m pytest -n auto tests/checkpoint/stress_kills.py $(ARGS)

lint: build $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@PATH="$(abspath $(BIN)):$$PATH" cython-lint $(SOURCES) examples/*.pyx
	$(BIN)/lint-imports
	$(BIN)/python .ci/check_layers.py
	$(BIN)/mypy
	$(BIN)/stubtest --mypy-config-file pyproject.toml --ignore-missing-stub --ignore-disjoint-bases \
		--allowlist .ci/stubtest.txt madscore.kernels

bench: build $(VENV)/.bench
	$(BIN)/python -m pytest benchmarks $(ARGS)

# Only the problems of these two are used. Their own requirements would hold NumPy back.
quality: build $(VENV)/.bench
	$(BIN)/pip install -q --no-deps enoppy==0.1.1 simoptlib==1.2.4
	$(BIN)/python benchmarks/quality.py $(ARGS)

# The manual as a site, in build/site; a warning is an error. It is built from a copy with the
# repository's layout, so that the same links hold in both. The README is its front page.
docs: build $(VENV)/.docs
	rm -rf build/manual build/site
	mkdir -p build/manual/benchmarks
	cp -R CONTRIBUTING.md docs examples build/manual
	cp -R benchmarks/peer_results build/manual/benchmarks
	cat README.md docs/site/contents.txt > build/manual/index.md
	$(BIN)/sphinx-build -q -W --keep-going -c docs/site build/manual build/site

# The sdist, the wheel built from it, and a check of that wheel in a clean environment.
# On Linux, auditwheel gives the wheel a manylinux tag.
dist: build $(VENV)/.dist
	rm -rf dist
	$(BIN)/python -m build > build/dist.log || { cat build/dist.log; false; }
ifeq ($(shell uname),Linux)
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair -w dist dist/*-linux_*.whl \
		>> build/dist.log 2>&1 || { cat build/dist.log; false; }
	rm dist/*-linux_*.whl
endif
	PYTHON=$(PYTHON) .ci/install dist/*.whl

# The tests, on a separate build with AddressSanitizer and UndefinedBehaviorSanitizer (GCC, Linux).
sanitize: build $(VENV)/.test
	MADSCORE_SANITIZE=1 $(BIN)/python setup.py -q build \
		--build-lib $(SANITIZED) --build-temp build/sanitized/temp
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 PYTHONMALLOC=malloc \
		PYTHONSAFEPATH=1 PYTHONPATH=$(abspath $(SANITIZED)) \
		$(BIN)/python -m pytest -n auto --capture=sys $(ARGS)

build: $(VENV)/.built

$(VENV)/.built: pyproject.toml setup.py $(SOURCES) $(HEADERS)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q "setuptools>=77" "Cython>=3.1" "numpy>=2.0"
	$(BIN)/pip install -q --no-build-isolation -e .
	touch $@

# The packages of an extra, read from pyproject.toml so that the project is not built again.
$(addprefix $(VENV)/.,test lint bench docs dist): $(VENV)/.%: pyproject.toml | build
	$(BIN)/python -c 'import tomllib; project = tomllib.load(open("$<", "rb"))["project"]; \
		print(*project["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	$(BIN)/pip install -q -r $@.txt
	touch $@

clean:
	rm -rf build dist *.egg-info $(VENV) madscore/kernels/*.so madscore/kernels/*.pxd
