(** * The theorems of a program against a specification, in both forms.

    The program's own exact meaning plays no part, so it need not even be defined. The reference has
    no rounding, so its operations are among those that are shown safe as computed. *)

From Coq Require Import Reals List.
From Certify Require Import Table Graph Statement Listing.
Open Scope R_scope.

Definition spec_bounded (p : problem) (g : goal) (bound : literal) :=
  forall v w, exact_run (all_steps p) v -> float_run (body_steps p) v w -> in_domain p v ->
  error_within (measured g) (real_of bound) (v (reference_node g)) (w (computed_node g)) /\
  float_safe (body_steps p) w.

Definition roundoff_statement p g bound (bounded : spec_bounded p g bound) order xs c given :=
  program_statement p _ bounded order xs c given
    (fun v w =>
      error_within (measured g) (real_of bound) (v (reference_node g)) (w (computed_node g)))
    (@proj1 _ _).

Definition safe_statement p g bound (bounded : spec_bounded p g bound) order xs c given :=
  program_statement p _ bounded order xs c given (fun _ w => all (float_safety p w))
    (fun shown => float_safety_intro _ _ (proj2 shown)).

Theorem roundoff_listing t (sound : coherent t = true) result reference m bound :
  spec_bounded (problem_of t) (Goal (place result) (place reference) m) bound ->
  forall v w, exact_formula t v -> float_formula t v w -> domain_formula t v ->
  error_within m (real_of bound) (v reference) (w result) /\ all (finite_formula t w).
Proof.
  intros bounded v w run rounded inside.
  pose proof (names_index v) as exactly. pose proof (names_index w) as computed.
  rewrite (exact_formula_iff _ sound _ _ exactly) in run.
  rewrite (float_formula_iff _ sound _ _ _ _ exactly computed) in rounded.
  rewrite (domain_formula_iff _ sound _ _ exactly run) in inside.
  destruct (bounded _ _ run rounded inside) as [error finite].
  cbn [computed_node reference_node measured] in error.
  split; [now rewrite !index_place in
    error|exact (finite_formula_intro _ sound _ _ computed finite)].
Qed.
