(** Written by certify from quadratic.json. The theorems are at the end. They mention only Coq's
    reals, Flocq and the definitions at the top; the module Certificate is evidence for Coq. *)

From Coq Require Import Reals.
From Flocq Require Import Core.
From Certify Require Graph Statement AttainedStatement Attained AttainedIntervals Scope IntervalLeaf Tree RoundingModel RoundoffBound.
Local Open Scope bool_scope.
Local Open Scope R_scope.

Definition representable := generic_format radix2 (FLT_exp (-149) 24).
Definition rnd := round radix2 (FLT_exp (-149) 24) ZnearestE.
Definition finite (x : R) := Rabs x < bpow radix2 128.
Definition quadratic_exact (b c : R) : R := (b - sqrt (b * b - 4 * c)) / 2.

Definition quadratic_float (b c : R) : R :=
  rnd (rnd (b - rnd (sqrt (rnd (rnd (b * b) - rnd (rnd 4 * c))))) / rnd 2).

Definition quadratic_finite (b c : R) : Prop :=
  let t1 := rnd (b * b) in
  let t2 := rnd (rnd 4 * c) in
  let t3 := rnd (t1 - t2) in
  let t4 := rnd (sqrt t3) in
  let t5 := rnd (b - t4) in
  finite t1 /\
  finite (rnd 4) /\
  finite t2 /\
  finite t3 /\
  0 <= t3 /\
  finite t4 /\
  finite t5 /\
  finite (rnd 2) /\
  rnd 2 <> 0 /\
  finite (rnd (t5 / rnd 2)).

Definition quadratic_defined (b c : R) : Prop := 0 <= b * b - 4 * c /\ 2 <> 0.

Module Certificate.
Import Certify.Spec.Graph Certify.Statement.Statement Certify.Witness.AttainedStatement Certify.Witness.Attained Certify.Witness.AttainedIntervals.
Definition rounding0 := (Stored (Format (-149) 24 128)).
Definition rounding1 := (Round (Format (-149) 24 128) NearestEven).
Definition subject := (Problem
  (Node Input rounding0 Always ::
   Node Input rounding0 Always ::
   Node (Mul 1 1) rounding1 Always ::
   Node (Const (Integer (4))) rounding1 Always ::
   Node (Mul 4 2) rounding1 Always ::
   Node (Sub 3 5) rounding1 Always ::
   Node (Apply Sqrt 6) rounding1 Always ::
   Node (Sub 1 7) rounding1 Always ::
   Node (Const (Integer (2))) rounding1 Always ::
   Node (Div 8 9) rounding1 Always ::
   nil)%list
  (Node (Const (Integer (10))) Exact Always ::
   Node (Const (Integer (100))) Exact Always ::
   Node (Const (Integer (1))) Exact Always ::
   Node (Const (Integer (2))) Exact Always ::
   nil)%list
  ((11, 12)%positive :: (13, 14)%positive :: nil)%list
  (nil)%list).
Definition example := (Witness ((Doubled (Ratio (QArith_base.Qmake (0x16a9332) 0x1000000)) (6)) :: (Doubled (Ratio (QArith_base.Qmake (0x18228) 0x10000)) (0)) :: nil)%list (nil)%list).
Lemma in_order : ordered (all_steps subject) = true.
Proof. vm_cast_no_check (eq_refl true). Qed.
Lemma can_run : runnable subject example = true.
Proof. vm_cast_no_check (eq_refl true). Qed.
Lemma reached :
  attained subject (Goal 10 10 Absolute) (Scaled (Ratio (QArith_base.Qmake (4570) 1000)) (-6))
    example.
Proof.
  refine (check_attained_within_correct 128 _ _ _ _ _). vm_cast_no_check (eq_refl true).
Qed.
Import Coq.Numbers.Cyclic.Int63.Uint63 Coq.Floats.PrimFloat Coq.Lists.List.ListNotations.
Import Certify.Spec.Graph Certify.Tree.Scope Certify.Tree.IntervalLeaf Certify.Tree.Tree Certify.Roundoff.RoundingModel Certify.Roundoff.RoundoffBound.
Definition tree0 : tree Empty_set :=
(let cut := @Split Empty_set in
let e0 : tree Empty_set := (Leaf (Enclosure 0 (Hint Plain (nil)%list (nil)%list (nil)%list (nil)%list))) in
(cut 1%positive (0x1p+6)%float (cut 1%positive (0x1p+5)%float e0
e0)
(cut 1%positive (0x1.4p+6)%float e0
(cut 1%positive (0x1.6p+6)%float e0
(cut 1%positive (0x1.8p+6)%float (cut 1%positive (0x1.7p+6)%float (cut 1%positive (0x1.68p+6)%float e0
(cut 1%positive (0x1.6cp+6)%float (cut 1%positive (0x1.6ap+6)%float e0
e0)
e0))
e0)
e0))))).
Lemma established :
  roundoff_bounded subject (Goal 10 10 Absolute) (Scaled (Ratio (QArith_base.Qmake (4607) 1000))
    (-6)).
Proof.
  refine (check_roundoff_correct Tree.no_claims RoundoffBound.no_errors RoundingModel.Ulp subject
    (Goal 10 10 Absolute) (Scaled (Ratio (QArith_base.Qmake (4607) 1000)) (-6)) tree0 _).
    vm_cast_no_check (eq_refl true).
Qed.
End Certificate.

(* Comparing statements never needs to look inside these. *)
Local Opaque IZR Z.pow_pos Rle Rabs Rmin Rmax Rlt_bool Rle_bool Req_bool sqrt exp ln Rpower PI sin
  cos tan asin acos atan radix2 bpow FLT_exp generic_format ulp round Rnd_N_pt Znearest Zceil Zfloor
  Ztrunc RiemannInt continuity_implies_RiemannInt.

(** The error is within the bound on the whole domain. *)
Theorem quadratic_roundoff :
  forall b c : R,
  representable b -> representable c -> 10 <= b <= 100 -> 1 <= c <= 2 ->
  Rabs (quadratic_float b c - quadratic_exact b c) <= 4.607e-06.
Proof.
  intros b c H1 H2.
  generalize (conj H1 H2).
  Statement.shows (Statement.roundoff_statement _ _ _ Certificate.established Certificate.in_order
    (b :: c :: nil)%list (nil)%list).
Qed.

(** No operation that runs overflows, divides by zero or leaves its domain. *)
Theorem quadratic_safe :
  forall b c : R,
  representable b -> representable c -> 10 <= b <= 100 -> 1 <= c <= 2 ->
  quadratic_finite b c /\ quadratic_defined b c.
Proof.
  intros b c H1 H2.
  generalize (conj H1 H2).
  Statement.shows (Statement.safe_statement _ _ _ Certificate.established Certificate.in_order (b
    :: c :: nil)%list (nil)%list).
Qed.

(** One point of the domain has an error of at least this size. *)
Theorem quadratic_attained :
  let b := 0x1.6a9332p6 in
  let c := 0x1.8228p0 in
  representable b /\
  representable c /\
  10 <= b <= 100 /\
  1 <= c <= 2 /\
  4.570e-06 <= Rabs (quadratic_float b c - quadratic_exact b c).
Proof.
  Statement.shows (AttainedStatement.attained_statement _ _ _ _ Certificate.reached
    Certificate.in_order Certificate.can_run).
Qed.
