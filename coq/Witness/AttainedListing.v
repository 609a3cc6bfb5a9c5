(** * The theorems about a witness, in the form of Listing.v. *)

From Coq Require Import Uint63 QArith Reals List.
From Certify Require Import Graph Statement Listing Attained Findings AttainedStatement.

(** Coordinates from their digits in base [2 ^ 62], least first. Decoding needs no proof. *)
Definition of_words : list int -> Z :=
  fold_right (fun word rest => Z.shiftl rest 62 + digits size word)%Z 0%Z.

Definition packed (negative : bool) (top bottom : list int) : list literal -> list literal :=
  cons (Ratio ((if negative then - of_words top else of_words top) # Z.to_pos (of_words bottom))).

(** Most are two words over a power of two, which Coq reads in a fraction of the time. *)
Definition dyadic (sign : Z -> Z) (low high shift : int) : list literal -> list literal :=
  cons (Ratio (sign (of_words (low :: high :: nil)) # Z.to_pos (Z.shiftl 1 (digits size shift)))).

Definition plus_dyadic := dyadic (fun n => n).
Definition minus_dyadic := dyadic Z.opp.

Definition by_number (u : valuation) : values := fun i => u (place i).

Lemma by_number_names u : names (by_number u) u.
Proof. intros i. reflexivity. Qed.

Section Reading.
Variable t : listing.
Hypothesis sound : coherent t = true.
Let p := problem_of t.

Lemma defined_formula_elim u : all (defined_formula t (by_number u)) -> exact_safe (body_steps p) u.
Proof.
  unfold exact_safe, defined_formula, p. rewrite blocks_iff, (body_steps_lines _ sound), Forall_map.
  apply Forall_impl. intros l safe. rewrite (defined_moved _ _ _ (by_number_names u)).
  cbn [node_of guard]. rewrite (holds_moved _ _ _ (by_number_names u)).
  exact (exact_conditions_elim _ _ safe).
Qed.

Lemma finite_formula_elim z : all (finite_formula t (by_number z)) -> float_safe (body_steps p) z.
Proof.
  unfold float_safe, finite_formula, p. rewrite blocks_iff, (body_steps_lines _ sound), Forall_map.
  apply Forall_impl. intros l safe. rewrite (defined_moved _ _ _ (by_number_names z)).
  cbn [node_of guard]. rewrite (holds_moved _ _ _ (by_number_names z)).
  exact (float_conditions_elim _ _ _ safe).
Qed.

Lemma witness_listing x (P : valuation -> valuation -> Prop) (Q : values -> values -> Prop) :
  (forall u z, P u z -> Q (by_number u) (by_number z)) ->
  at_witness p x P -> ordered (all_steps p) = true -> runnable p x = true ->
  exists v w, exact_formula t v /\ float_formula t v w /\ domain_formula t v /\ Q v w.
Proof.
  intros follows reached order runs. pose proof by_number_names as named.
  destruct (witness_runs _ _ _ reached order runs) as (u & z & run & rounded & inside & fact).
  exists (by_number u), (by_number z). split; [|split; [|split]].
  - exact (proj2 (exact_formula_iff _ sound _ _ (named u)) run).
  - exact (proj2 (float_formula_iff _ sound _ _ _ _ (named u) (named z)) rounded).
  - exact (proj2 (domain_formula_iff _ sound _ _ (named u) run) inside).
  - exact (follows _ _ fact).
Qed.

Theorem attained_listing result reference m lower x :
  attained p (Goal (place result) (place reference) m) lower x ->
  ordered (all_steps p) = true -> runnable p x = true ->
  exists v w, exact_formula t v /\ float_formula t v w /\ domain_formula t v /\
    error_reaches m (real_of lower) (v reference) (w result).
Proof. apply witness_listing. intros u z error. exact error. Qed.

Theorem finding_listing f x : found p (renamed place f) x ->
  ordered (all_steps p) = true -> runnable p x = true ->
  exists v w, exact_formula t v /\ float_formula t v w /\ domain_formula t v /\
    all (said v w (all (defined_formula t v)) (all (finite_formula t w)) f).
Proof.
  apply witness_listing. intros u z. rewrite said_renamed.
  exact (said_weaken _ _ _ _ _ _ f (defined_formula_elim u) (finite_formula_elim z)).
Qed.

(** An inequality has no computed values to speak of. *)
Theorem exact_finding_listing f x : found p (renamed place f) x ->
  ordered (all_steps p) = true -> runnable p x = true -> is_exact f = true ->
  exists v, exact_formula t v /\ domain_formula t v /\
    all (said v v (all (defined_formula t v)) True f).
Proof.
  intros shown order runs exactly.
  destruct (finding_listing _ _ shown order runs) as (v & w & run & _ & inside & fact).
  exists v. split; [exact run|split; [exact inside|]].
  destruct f; (exact fact || discriminate exactly).
Qed.
End Reading.
