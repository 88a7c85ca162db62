BIN := .venv/bin
LAYERS := data meshing solvers fibers pipeline
C_SOURCES := $(shell find fibers solvers -name '*.[ch]')

.PHONY: install demo test lint wheel pins clean

install: .venv/compiled

.venv/installed: .ci/requirements.txt .ci/setup pyproject.toml
	bash .ci/setup
	touch $@ .venv/compiled

.venv/compiled: .venv/installed $(C_SOURCES)
	$(if $(filter $(C_SOURCES),$?),$(BIN)/python -c 'import setuptools; setuptools.setup()' -q build_ext --inplace --force)
	touch $@

demo: install
	$(BIN)/cordfield demo -o out/demo

test: install
	$(BIN)/pytest -q -n 2 --dist loadfile

# mypy finds packages by their folders, so it gets a link that has the package's name.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/src && ln -sfn ../.. build/src/cordfield
	cd build/src && ../../$(BIN)/mypy --config-file ../../pyproject.toml $(LAYERS:%=-p cordfield.%)
	$(BIN)/lint-imports

wheel: install
	$(BIN)/pip wheel -q --no-deps --no-build-isolation -w dist .

pins:
	$(BIN)/pip freeze --all --exclude-editable --exclude pip > .ci/requirements.txt

clean:
	rm -rf build dist out .venv *.egg-info fibers/*.so solvers/*.so
