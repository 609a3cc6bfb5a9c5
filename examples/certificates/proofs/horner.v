(** Written by certify from horner.json. The theorems are at the end. They mention only Coq's
    reals, Flocq and the definitions at the top; the module Certificate is evidence for Coq. *)

From Coq Require Import Reals.
From Flocq Require Import Core.
From Certify Require Graph Statement AttainedStatement WitnessRun RoundingModel BasicBound.
Local Open Scope bool_scope.
Local Open Scope R_scope.

Definition representable := generic_format radix2 (FLT_exp (-1074) 53).
Definition rnd := round radix2 (FLT_exp (-1074) 53) ZnearestE.
Definition finite (x : R) := Rabs x < bpow radix2 1024.
Definition horner_exact (x : R) : R := 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x / 24))).

Definition horner_float (x : R) : R :=
  rnd (rnd 1 + rnd (x * rnd (rnd 1 + rnd (x * rnd (rnd (rnd 1 / rnd 2) + rnd (x * rnd (rnd (rnd 1 /
    rnd 6) + rnd (x / rnd 24)))))))).

Definition horner_finite (x : R) : Prop :=
  let t1 := rnd (rnd 1 / rnd 2) in
  let t2 := rnd (rnd 1 / rnd 6) in
  let t3 := rnd (x / rnd 24) in
  let t4 := rnd (t2 + t3) in
  let t5 := rnd (x * t4) in
  let t6 := rnd (t1 + t5) in
  let t7 := rnd (x * t6) in
  let t8 := rnd (rnd 1 + t7) in
  let t9 := rnd (x * t8) in
  finite (rnd 1) /\
  finite (rnd 2) /\
  rnd 2 <> 0 /\
  finite t1 /\
  finite (rnd 6) /\
  rnd 6 <> 0 /\
  finite t2 /\
  finite (rnd 24) /\
  rnd 24 <> 0 /\
  finite t3 /\
  finite t4 /\
  finite t5 /\
  finite t6 /\
  finite t7 /\
  finite t8 /\
  finite t9 /\
  finite (rnd (rnd 1 + t9)).

Definition horner_defined (x : R) : Prop := 2 <> 0 /\ 6 <> 0 /\ 24 <> 0.

Module Certificate.
Import Certify.Spec.Graph Certify.Statement.Statement Certify.Witness.AttainedStatement Certify.Witness.WitnessRun.
Definition rounding0 := (Stored (Format (-1074) 53 1024)).
Definition rounding1 := (Round (Format (-1074) 53 1024) NearestEven).
Definition subject := (Problem
  (Node Input rounding0 Always ::
   Node (Const (Integer (1))) rounding1 Always ::
   Node (Const (Integer (2))) rounding1 Always ::
   Node (Div 2 3) rounding1 Always ::
   Node (Const (Integer (6))) rounding1 Always ::
   Node (Div 2 5) rounding1 Always ::
   Node (Const (Integer (24))) rounding1 Always ::
   Node (Div 1 7) rounding1 Always ::
   Node (Add 6 8) rounding1 Always ::
   Node (Mul 1 9) rounding1 Always ::
   Node (Add 4 10) rounding1 Always ::
   Node (Mul 1 11) rounding1 Always ::
   Node (Add 2 12) rounding1 Always ::
   Node (Mul 1 13) rounding1 Always ::
   Node (Add 2 14) rounding1 Always ::
   nil)%list
  (Node (Const (Ratio (QArith_base.Qmake (-5) 10))) Exact Always ::
   Node (Const (Ratio (QArith_base.Qmake (5) 10))) Exact Always ::
   nil)%list
  ((16, 17)%positive :: nil)%list
  (nil)%list).
Definition example := (Witness ((Doubled (Ratio (QArith_base.Qmake (0x1fdcda1e49a972) 0x10000000000000)) (-2)) :: nil)%list (nil)%list).
Lemma in_order : ordered (all_steps subject) = true.
Proof. vm_cast_no_check (eq_refl true). Qed.
Lemma can_run : runnable subject example = true.
Proof. vm_cast_no_check (eq_refl true). Qed.
Lemma reached :
  attained subject (Goal 15 15 Absolute) (Scaled (Ratio (QArith_base.Qmake (2510) 1000)) (-16))
    example.
Proof.
  refine (check_basic_attained_correct _ _ _ _ _). vm_cast_no_check (eq_refl true).
Qed.
Import Coq.Numbers.Cyclic.Int63.Uint63 Coq.Floats.PrimFloat Coq.Lists.List.ListNotations.
Import Certify.Roundoff.RoundingModel Certify.Roundoff.BasicBound.
Definition tree0 : cuts :=
(Whole).
Lemma established :
  roundoff_bounded subject (Goal 15 15 Absolute) (Scaled (Ratio (QArith_base.Qmake (2553) 1000))
    (-16)).
Proof.
  refine (check_basic_correct Ulp subject 15 (Scaled (Ratio (QArith_base.Qmake (2553) 1000)) (-16))
    tree0 _). vm_cast_no_check (eq_refl true).
Qed.
End Certificate.

(* Comparing statements never needs to look inside these. *)
Local Opaque IZR Z.pow_pos Rle Rabs Rmin Rmax Rlt_bool Rle_bool Req_bool sqrt exp ln Rpower PI sin
  cos tan asin acos atan radix2 bpow FLT_exp generic_format ulp round Rnd_N_pt Znearest Zceil Zfloor
  Ztrunc RiemannInt continuity_implies_RiemannInt.

(** The error is within the bound on the whole domain. *)
Theorem horner_roundoff :
  forall x : R,
  representable x -> -0.5 <= x <= 0.5 ->
  Rabs (horner_float x - horner_exact x) <= 2.553e-16.
Proof.
  intros x H1.
  generalize H1.
  Statement.shows (Statement.roundoff_statement _ _ _ Certificate.established Certificate.in_order
    (x :: nil)%list (nil)%list).
Qed.

(** No operation that runs overflows, divides by zero or leaves its domain. *)
Theorem horner_safe :
  forall x : R,
  representable x -> -0.5 <= x <= 0.5 ->
  horner_finite x /\ horner_defined x.
Proof.
  intros x H1.
  generalize H1.
  Statement.shows (Statement.safe_statement _ _ _ Certificate.established Certificate.in_order (x
    :: nil)%list (nil)%list).
Qed.

(** One point of the domain has an error of at least this size. *)
Theorem horner_attained :
  let x := 0x1.fdcda1e49a972p-2 in
  representable x /\
  -0.5 <= x <= 0.5 /\
  2.510e-16 <= Rabs (horner_float x - horner_exact x).
Proof.
  Statement.shows (AttainedStatement.attained_statement _ _ _ _ Certificate.reached
    Certificate.in_order Certificate.can_run).
Qed.
