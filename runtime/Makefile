# The C library, for GCC or Clang. docs/c-library.md says how to use it.
# MODEL and GROUPING go to `regionsep export`. Give each choice of CC or CFLAGS its own BUILD.
MODEL ?= streaming
GROUPING ?= --focus 0
BUILD ?= build
PYTHON ?= $(or $(wildcard ../.venv/bin/python),python3)
CFLAGS ?= -O3
ARM_CC ?= aarch64-linux-gnu-gcc

# Never -ffast-math, which would drop the tests for NaN.
FLAGS := -std=gnu11 -Wall -Wextra -fno-math-errno -fno-trapping-math -Isrc
SOURCES := $(wildcard src/*.c)
HEADERS := regionsep.h $(wildcard src/*.h)
OBJECTS := $(SOURCES:src/%.c=$(BUILD)/%.o) $(BUILD)/model.o
DRIVE := check/drive.c $(SOURCES) $(BUILD)/model.c
COUNTED := -Werror -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc
COMPARE := $(PYTHON) check/compare.py --model $(MODEL) $(GROUPING) --command

.PHONY: all example check check-arm FORCE
all: $(BUILD)/libregionsep.a
example: $(BUILD)/wav_to_wav

check: $(BUILD)/drive
	$(COMPARE) $<

check-arm: $(BUILD)/drive-arm
	$(COMPARE) qemu-aarch64 $<

# This file changes when the choice of model does, so that the model is exported again.
$(BUILD)/choice: FORCE
	@mkdir -p $(BUILD)
	@echo '$(MODEL) $(GROUPING)' | cmp -s - $@ || echo '$(MODEL) $(GROUPING)' > $@

$(BUILD)/model.c: $(BUILD)/choice $(wildcard $(MODEL))
	$(PYTHON) -m regionsep export --model $(MODEL) $(GROUPING) --out $@

$(BUILD)/model.o: $(BUILD)/model.c $(HEADERS)
	$(CC) $(FLAGS) $(CFLAGS) -fPIC -c $< -o $@

$(BUILD)/%.o: src/%.c $(HEADERS) | $(BUILD)/choice
	$(CC) $(FLAGS) $(CFLAGS) -fPIC -c $< -o $@

$(BUILD)/libregionsep.a: $(OBJECTS)
	$(AR) rcs $@ $^

$(BUILD)/libregionsep.so: $(OBJECTS)
	$(CC) -shared $^ -lm -o $@

$(BUILD)/wav_to_wav: example/wav_to_wav.c $(BUILD)/libregionsep.a
	$(CC) $(FLAGS) $(CFLAGS) $^ -lsndfile -lm -o $@

$(BUILD)/drive: $(DRIVE) $(HEADERS)
	$(CC) $(FLAGS) -O1 -fsanitize=address,undefined -fno-sanitize-recover=all $(COUNTED) $(DRIVE) -lm -o $@

$(BUILD)/drive-arm: $(DRIVE) $(HEADERS)
	$(ARM_CC) $(FLAGS) -O2 -static $(COUNTED) $(DRIVE) -lm -o $@
