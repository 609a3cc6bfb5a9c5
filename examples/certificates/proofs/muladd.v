(** Written by certify from muladd.json. The theorems are at the end. They mention only Coq's
    reals, Flocq and the definitions at the top; the module Certificate is evidence for Coq. *)

From Coq Require Import Reals.
From Flocq Require Import Core.
From Certify Require Graph Statement AttainedStatement WitnessRun RoundingModel BasicBound.
Local Open Scope bool_scope.
Local Open Scope R_scope.

Definition rnd := round radix2 (FLT_exp (-1074) 53) ZnearestE.
Definition finite (x : R) := Rabs x < bpow radix2 1024.
Definition muladd_exact (x y : R) : R := x * y + 0.1.
Definition muladd_float (x y : R) : R := rnd (rnd (rnd x * rnd y) + rnd 0.1).

Definition muladd_finite (x y : R) : Prop :=
  let t1 := rnd (rnd x * rnd y) in
  finite (rnd x) /\
  finite (rnd y) /\
  finite t1 /\
  finite (rnd 0.1) /\
  finite (rnd (t1 + rnd 0.1)).

Module Certificate.
Import Certify.Spec.Graph Certify.Statement.Statement Certify.Witness.AttainedStatement Certify.Witness.WitnessRun.
Definition rounding0 := (Round (Format (-1074) 53 1024) NearestEven).
Definition subject := (Problem
  (Node Input Exact Always ::
   Node Input Exact Always ::
   Node (Copy 1) rounding0 Always ::
   Node (Copy 2) rounding0 Always ::
   Node (Mul 3 4) rounding0 Always ::
   Node (Const (Ratio (QArith_base.Qmake (1) 10))) rounding0 Always ::
   Node (Add 5 6) rounding0 Always ::
   nil)%list
  (Node (Const (Integer (1))) Exact Always ::
   Node (Const (Integer (2))) Exact Always ::
   Node (Const (Ratio (QArith_base.Qmake (25) 10))) Exact Always ::
   nil)%list
  ((8, 9)%positive :: (8, 10)%positive :: nil)%list
  (nil)%list).
Definition example := (Witness ((Ratio (QArith_base.Qmake (1997700058432614889088) 1000000000000000000000)) :: (Ratio (QArith_base.Qmake (2499892003828481756848) 1000000000000000000000)) :: nil)%list (nil)%list).
Lemma in_order : ordered (all_steps subject) = true.
Proof. vm_cast_no_check (eq_refl true). Qed.
Lemma can_run : runnable subject example = true.
Proof. vm_cast_no_check (eq_refl true). Qed.
Lemma reached :
  attained subject (Goal 7 7 Absolute) (Scaled (Ratio (QArith_base.Qmake (1520) 1000)) (-15))
    example.
Proof.
  refine (check_basic_attained_correct _ _ _ _ _). vm_cast_no_check (eq_refl true).
Qed.
Import Coq.Numbers.Cyclic.Int63.Uint63 Coq.Floats.PrimFloat Coq.Lists.List.ListNotations.
Import Certify.Roundoff.RoundingModel Certify.Roundoff.BasicBound.
Definition tree0 : cuts :=
(Whole).
Lemma established :
  roundoff_bounded subject (Goal 7 7 Absolute) (Scaled (Ratio (QArith_base.Qmake (1616) 1000))
    (-15)).
Proof.
  refine (check_basic_correct Ulp subject 7 (Scaled (Ratio (QArith_base.Qmake (1616) 1000)) (-15))
    tree0 _). vm_cast_no_check (eq_refl true).
Qed.
End Certificate.

(* Comparing statements never needs to look inside these. *)
Local Opaque IZR Z.pow_pos Rle Rabs Rmin Rmax Rlt_bool Rle_bool Req_bool sqrt exp ln Rpower PI sin
  cos tan asin acos atan radix2 bpow FLT_exp generic_format ulp round Rnd_N_pt Znearest Zceil Zfloor
  Ztrunc RiemannInt continuity_implies_RiemannInt.

(** The error is within the bound on the whole domain. *)
Theorem muladd_roundoff :
  forall x y : R,
  1 <= x <= 2 -> 1 <= y <= 2.5 ->
  Rabs (muladd_float x y - muladd_exact x y) <= 1.616e-15.
Proof.
  intros x y.
  generalize I.
  Statement.shows (Statement.roundoff_statement _ _ _ Certificate.established Certificate.in_order
    (x :: y :: nil)%list (nil)%list).
Qed.

(** No operation that runs overflows, divides by zero or leaves its domain. *)
Theorem muladd_safe :
  forall x y : R,
  1 <= x <= 2 -> 1 <= y <= 2.5 ->
  muladd_finite x y.
Proof.
  intros x y.
  generalize I.
  Statement.shows (Statement.safe_statement _ _ _ Certificate.established Certificate.in_order (x
    :: y :: nil)%list (nil)%list).
Qed.

(** One point of the domain has an error of at least this size. *)
Theorem muladd_attained :
  let x := 1.997700058432614889088 in
  let y := 2.499892003828481756848 in
  1 <= x <= 2 /\
  1 <= y <= 2.5 /\
  1.520e-15 <= Rabs (muladd_float x y - muladd_exact x y).
Proof.
  Statement.shows (AttainedStatement.attained_statement _ _ _ _ Certificate.reached
    Certificate.in_order Certificate.can_run).
Qed.
