(** * How one operation passes on the errors of its operands.

    With [v] exact and [w] computed, [op w - op v] is exactly a combination of the operands' errors
    [w i - v i]. Where no slope is bounded, the whole difference is enclosed instead: a cut. *)

From Coq Require Import Reals Lra List Bool.
From Certify Require Import Graph Intervals Adjoint.
Import ListNotations.
Open Scope R_scope.

Inductive slope := Plus | Minus | Times (a : interval).

Definition is_slope (s : slope) (p : R) :=
  match s with Plus => p = 1 | Minus => p = -1 | Times a => contains a p end.

Definition scale (a : interval) (s : slope) :=
  match s with Plus => a | Minus => I.neg a | Times b => I.mul a b end.

Lemma scale_correct a s x p : contains a x -> is_slope s p -> contains (scale a s) (x * p).
Proof.
  intros Ha. destruct s; simpl; [intros ->..|auto with interval].
  - now rewrite Rmult_1_r.
  - replace (x * -1) with (- x) by ring. auto with interval.
Qed.

Definition collect (sum a eta : interval) := if I.is_zero eta then sum else I.add sum (I.mul a eta).

Lemma swept_correct D terms output sum : Forall (explains is_slope contains D) terms ->
  sweep I.one I.add scale collect terms output I.zero = Some sum -> contains sum (D output).
Proof.
  intros Hterms. apply (sweep_correct _ _ _ _ contains is_slope contains contains);
    auto using scale_correct with interval.
  intros so_far a eta r x y Hr Hx Hy. unfold collect.
  destruct (I.is_zero _) eqn:zero; auto with interval.
  now rewrite (I.is_zero_correct _ _ zero Hy), Rmult_0_r, Rplus_0_r.
Qed.

Inductive passing := Linear (slopes : list (positive * slope)) | Cut (difference : interval).

Section Passing.
(** Enclosures of the exact values, the computed values and their differences. *)
Variables V W E : positive -> interval.

Fixpoint combine (slopes : list (positive * slope)) : interval :=
  match slopes with
  | [] => I.zero
  | [(i, s)] => scale (E i) s
  | (i, s) :: slopes => I.add (scale (E i) s) (combine slopes)
  end.

Definition passed (p : passing) : interval :=
  match p with Linear slopes => combine slopes | Cut d => d end.

(** [exact] encloses the operation on exact operands. *)
Definition pass_arithmetic (o : op) (exact : interval) : passing :=
  match o with
  | Input | Const _ | Pi => Linear []
  | Copy i => Linear [(i, Plus)]
  | Neg i => Linear [(i, Minus)]
  | Add i j => Linear [(i, Plus); (j, Plus)]
  | Sub i j => Linear [(i, Plus); (j, Minus)]
  | Mul i j => Linear [(i, Times (W j)); (j, Times (V i))]
  | Div i j =>
      if I.nonzero (V j) && I.nonzero (W j)
      then Linear [(i, Times (I.div I.one (W j))); (j, Times (I.div (I.neg exact) (W j)))]
      else Cut I.whole
  | _ => Cut I.whole
  end.

Variables v w : valuation.
Notation D := (fun k => w k - v k).
Hypotheses (HV : encloses V v) (HW : encloses W w) (HE : encloses E D).

Definition passes (p : passing) (d : R) :=
  match p with Linear slopes => combination is_slope D slopes d | Cut a => contains a d end.

Lemma one_slope i s p d : is_slope s p -> d = p * (w i - v i) -> passes (Linear [(i, s)]) d.
Proof. intros Hp ->. apply (more_slopes _ _ _ _ p); auto. constructor. ring. Qed.

Lemma two_slopes i j s t p q d : is_slope s p -> is_slope t q ->
  d = p * (w i - v i) + q * (w j - v j) -> passes (Linear [(i, s); (j, t)]) d.
Proof.
  intros Hp Hq ->. apply (more_slopes _ _ _ _ p); auto. apply (one_slope _ _ q); auto. ring.
Qed.

Lemma passed_correct p d : passes p d -> contains (passed p) d.
Proof.
  destruct p as [slopes|]; auto. simpl. induction 1 as [d ->|i s p slopes d Hp rest IH].
  - apply I.zero_correct.
  - pose proof (scale_correct _ _ _ _ (HE i) Hp) as first. cbv beta in *. destruct slopes.
    + inversion_clear rest. now replace d with ((w i - v i) * p) by lra.
    + replace d with ((w i - v i) * p + (d - p * (w i - v i))) by ring. now apply I.add_correct.
Qed.

Lemma pass_arithmetic_correct x o exact : contains exact (meaning x v o) ->
  passes (pass_arithmetic o exact) (meaning x w o - meaning x v o).
Proof.
  intros Hv. destruct o as [| | |i|i| |i j|i j|i j|i j| | | | |];
    cbn [pass_arithmetic meaning] in *;
    try lazymatch goal with |- passes (Cut _) _ => apply I.whole_correct end.
  1-3: constructor; ring.
  - apply (one_slope _ _ 1); simpl; lra.
  - apply (one_slope _ _ (-1)); simpl; lra.
  - apply (two_slopes _ _ _ _ 1 1); simpl; lra.
  - apply (two_slopes _ _ _ _ 1 (-1)); simpl; lra.
  - apply (two_slopes _ _ _ _ (w j) (v i)); simpl; auto. ring.
  - destruct (_ && _) eqn:nonzero; [|apply I.whole_correct].
    apply andb_prop in nonzero as [exact_side float_side].
    apply (two_slopes _ _ _ _ (1 / w j) (- (v i / v j) / w j)); simpl; auto with interval.
    field. split;
      [apply (I.nonzero_correct _ _ exact_side)|apply (I.nonzero_correct _ _ float_side)]; auto.
Qed.

End Passing.
