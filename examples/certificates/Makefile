# Written by certify.
# `make` replays every proof with Coq alone, and `make -j` does so in parallel.

COQC ?= coqc
COQDEP ?= coqdep
PATHS := -Q checker Certify -Q proofs Certificates
PROOFS := $(wildcard proofs/*.v)
SOURCES := $(wildcard checker/*.v proofs/*/*.v) $(PROOFS)

.PHONY: all clean
.DELETE_ON_ERROR:

all: $(PROOFS:.v=.vo)
	@echo "Coq has accepted every proof ($(words $(PROOFS)))."

%.vo: %.v
	$(COQC) -q -noglob $(PATHS) $<

.depend: $(SOURCES)
	@$(COQDEP) $(PATHS) $(SOURCES) > $@

clean:
	rm -f .depend .*.cache $(join $(dir $(SOURCES)),$(patsubst %.v,.%.aux,$(notdir $(SOURCES))))
	rm -f $(foreach suffix,vo vok vos,$(SOURCES:.v=.$(suffix)))

ifneq ($(MAKECMDGOALS),clean)
include .depend
endif
