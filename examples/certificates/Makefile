# Written by certify.
# `make` replays every proof with Coq alone, and `make -j` does so in parallel.

# From version 9 Coq is called Rocq, and may have no coqc.
ROCQ := $(shell command -v coqc >/dev/null || command -v rocq)
COQC ?= $(if $(ROCQ),rocq compile,coqc)
COQDEP ?= $(if $(ROCQ),rocq dep,coqdep)
# The files keep names that newer versions deprecate, since older ones know no others.
COQFLAGS ?= -w -deprecated
PATHS := -Q checker Certify -Q proofs Certificates
PROOFS := $(wildcard proofs/*.v)
SOURCES := $(wildcard checker/*.v checker/*/*.v checker/*/*/*.v proofs/*/*.v) $(PROOFS)

.PHONY: all clean
.DELETE_ON_ERROR:

all: $(PROOFS:.v=.vo)
	$(if $(PROOFS),,$(error there is no proof in proofs/))
	@echo "Coq has accepted every proof ($(words $(PROOFS)))."

# A small heap in large pages makes each of the checker's files compile sooner.
checker/%.vo: export OCAMLRUNPARAM ?= s=4M,o=400,a=2,i=16M
export GLIBC_TUNABLES ?= glibc.malloc.hugetlb=1

%.vo: %.v
	$(COQC) -q -noglob $(COQFLAGS) $(PATHS) $<

.depend: $(SOURCES)
	@$(COQDEP) $(PATHS) $(SOURCES) > $@

clean:
	rm -f .depend .*.cache $(join $(dir $(SOURCES)),$(patsubst %.v,.%.aux,$(notdir $(SOURCES))))
	rm -f $(foreach suffix,vo vok vos,$(SOURCES:.v=.$(suffix)))

ifneq ($(MAKECMDGOALS),clean)
include $(if $(PROOFS),.depend)
endif
