PYTHON ?= python3

.PHONY: demo test

demo: .venv-demo/installed
	mkdir -p build
	.venv-demo/bin/wpq encode images/coffee.png --bpp 0.5 -o build/coffee.wpq --force
	.venv-demo/bin/wpq decode build/coffee.wpq -o build/coffee.png --force
	.venv-demo/bin/wpq inspect build/coffee.wpq --original images/coffee.png -o build/coffee.html --force

test: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/pytest

.venv/installed: EXTRAS = [dev]
.venv/installed .venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check --editable ".$(EXTRAS)"
	touch $@
