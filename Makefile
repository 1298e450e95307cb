PYTHON ?= python3

.PHONY: demo test lint lock setup

demo test lint lock setup:
	$(PYTHON) run.py $@ $(ARGS)
