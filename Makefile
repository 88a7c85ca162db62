BIN := .venv/bin
LAYERS := data meshing solvers fibers pipeline
C_SOURCES := $(shell find fibers solvers -name '*.[ch]')

.PHONY: install demo conda-demo test validate lint docs figures floors wheel pins clean

# Where Python may not save its bytecode, every command would otherwise compile our sources again.
install: .venv/compiled
	@$(BIN)/python -m compileall -q $(LAYERS)

.venv/installed: .ci/requirements.txt .ci/setup pyproject.toml
	bash .ci/setup
	touch $@ .venv/compiled

.venv/compiled: .venv/installed $(C_SOURCES)
	$(if $(filter $(C_SOURCES),$?),$(BIN)/python -c 'import setuptools; setuptools.setup()' -q build_ext --inplace --force >/dev/null)
	touch $@

demo: install
	$(BIN)/cordfield demo -o out/demo

# The demo by the conda route, beside the wheel's where that runs.
conda-demo:
	if bash .ci/platform 2>/dev/null; then $(MAKE) install && bash .ci/conda --compare; else bash .ci/conda; fi

test: install
	$(BIN)/pytest -q -n 2 --dist loadfile

# What takes too long for `make test`.
validate: install
	$(BIN)/pytest -q -s -m validation

# mypy finds packages by their folders, so it gets a link that has the package's name.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/src && ln -sfn ../.. build/src/cordfield
	cd build/src && ../../$(BIN)/mypy --config-file ../../pyproject.toml $(LAYERS:%=-p cordfield.%)
	$(BIN)/lint-imports

# From nothing, because Sphinx repeats no warning about a page that has not changed.
docs: install
	rm -rf build/docs build/doctrees
	$(BIN)/sphinx-build -q --fail-on-warning -d build/doctrees docs build/docs

figures: install
	$(BIN)/python docs/figures/draw.py

floors: install
	bash .ci/floors

wheel: install
	$(BIN)/pip wheel -q --no-deps --no-build-isolation -w dist .

pins:
	$(BIN)/pip freeze --all --exclude-editable --exclude pip > .ci/requirements.txt

clean:
	rm -rf build dist out .venv *.egg-info fibers/*.so solvers/*.so
