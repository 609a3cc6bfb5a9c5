(** * The theorem about a witness, in the form of Listing.v. *)

From Coq Require Import Uint63 QArith Reals List.
From Certify Require Import Graph Statement Listing Attained Reached.

(** A coordinate from its digits in base [2 ^ 62], least first. Decoding needs no proof. *)
Definition packed (negative : bool) (top bottom : list int) : literal :=
  let whole := fold_right (fun digit rest => Z.shiftl rest 62 + to_Z digit)%Z 0%Z in
  Ratio ((if negative then - whole top else whole top) # Z.to_pos (whole bottom)).

Theorem attained_listing t : coherent t = true -> forall output m lower x,
  attained (problem_of t) (place output) m lower x ->
  ordered (all_steps (problem_of t)) = true -> runnable (problem_of t) x = true ->
  exists v w, exact_formula t v /\ float_formula t v w /\ domain_formula t v /\
    error_reaches m (real_of lower) (v output) (w output).
Proof.
  intros sound output m lower x reached order runs.
  destruct (attained_run _ _ _ _ _ reached order runs) as (u & z & run & rounded & inside & error).
  assert (named : forall u, names (fun i => u (place i)) u) by (intros ? ?; reflexivity).
  exists (fun i => u (place i)), (fun i => z (place i)). repeat apply conj.
  - exact (proj2 (exact_formula_iff _ sound _ _ (named u)) run).
  - exact (proj2 (float_formula_iff _ sound _ _ _ _ (named u) (named z)) rounded).
  - exact (proj2 (domain_formula_iff _ sound _ _ (named u) run) inside).
  - exact error.
Qed.
