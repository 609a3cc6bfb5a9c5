(** Written by certify from kepler0.json. The theorems are at the end. They mention only Coq's
    reals, Flocq and the definitions at the top; the module Certificate is evidence for Coq. *)

From Coq Require Import Reals.
From Flocq Require Import Core.
From Certify Require Graph Statement AttainedStatement WitnessRun RoundingModel BasicBound.
Local Open Scope bool_scope.
Local Open Scope R_scope.

Definition rnd := round radix2 (FLT_exp (-1074) 53) ZnearestE.
Definition finite (x : R) := Rabs x < bpow radix2 1024.

Definition kepler0_exact (x1 x2 x3 x4 x5 x6 : R) : R :=
  x2 * x5 + x3 * x6 - x2 * x3 - x5 * x6 + x1 * (- x1 + x2 + x3 - x4 + x5 + x6).

Definition kepler0_float (x1 x2 x3 x4 x5 x6 : R) : R :=
  rnd (rnd (rnd (rnd (rnd (rnd x2 * rnd x5) + rnd (rnd x3 * rnd x6)) - rnd (rnd x2 * rnd x3)) - rnd
    (rnd x5 * rnd x6)) + rnd (rnd x1 * rnd (rnd (rnd (rnd (rnd (- rnd x1 + rnd x2) + rnd x3) - rnd
    x4) + rnd x5) + rnd x6))).

Definition kepler0_finite (x1 x2 x3 x4 x5 x6 : R) : Prop :=
  let t1 := rnd (rnd x2 * rnd x5) in
  let t2 := rnd (rnd x3 * rnd x6) in
  let t3 := rnd (t1 + t2) in
  let t4 := rnd (rnd x2 * rnd x3) in
  let t5 := rnd (t3 - t4) in
  let t6 := rnd (rnd x5 * rnd x6) in
  let t7 := rnd (t5 - t6) in
  let t8 := rnd (- rnd x1 + rnd x2) in
  let t9 := rnd (t8 + rnd x3) in
  let t10 := rnd (t9 - rnd x4) in
  let t11 := rnd (t10 + rnd x5) in
  let t12 := rnd (t11 + rnd x6) in
  let t13 := rnd (rnd x1 * t12) in
  finite (rnd x1) /\
  finite (rnd x2) /\
  finite (rnd x3) /\
  finite (rnd x4) /\
  finite (rnd x5) /\
  finite (rnd x6) /\
  finite t1 /\
  finite t2 /\
  finite t3 /\
  finite t4 /\
  finite t5 /\
  finite t6 /\
  finite t7 /\
  finite t8 /\
  finite t9 /\
  finite t10 /\
  finite t11 /\
  finite t12 /\
  finite t13 /\
  finite (rnd (t7 + t13)).

Module Certificate.
Import Certify.Spec.Graph Certify.Statement.Statement Certify.Witness.AttainedStatement Certify.Witness.WitnessRun.
Definition rounding0 := (Round (Format (-1074) 53 1024) NearestEven).
Definition subject := (Problem
  (Node Input Exact Always ::
   Node Input Exact Always ::
   Node Input Exact Always ::
   Node Input Exact Always ::
   Node Input Exact Always ::
   Node Input Exact Always ::
   Node (Copy 1) rounding0 Always ::
   Node (Copy 2) rounding0 Always ::
   Node (Copy 3) rounding0 Always ::
   Node (Copy 4) rounding0 Always ::
   Node (Copy 5) rounding0 Always ::
   Node (Copy 6) rounding0 Always ::
   Node (Mul 8 11) rounding0 Always ::
   Node (Mul 9 12) rounding0 Always ::
   Node (Add 13 14) rounding0 Always ::
   Node (Mul 8 9) rounding0 Always ::
   Node (Sub 15 16) rounding0 Always ::
   Node (Mul 11 12) rounding0 Always ::
   Node (Sub 17 18) rounding0 Always ::
   Node (Neg 7) Exact Always ::
   Node (Add 20 8) rounding0 Always ::
   Node (Add 21 9) rounding0 Always ::
   Node (Sub 22 10) rounding0 Always ::
   Node (Add 23 11) rounding0 Always ::
   Node (Add 24 12) rounding0 Always ::
   Node (Mul 7 25) rounding0 Always ::
   Node (Add 19 26) rounding0 Always ::
   nil)%list
  (Node (Const (Integer (4))) Exact Always ::
   Node (Const (Ratio (QArith_base.Qmake (636) 100))) Exact Always ::
   nil)%list
  ((28, 29)%positive :: (28, 29)%positive :: (28, 29)%positive :: (28, 29)%positive :: (28, 29)%positive :: (28, 29)%positive :: nil)%list
  (nil)%list).
Definition example := (Witness ((Ratio (QArith_base.Qmake (471766530784547155621) 100000000000000000000)) :: (Ratio (QArith_base.Qmake (635980146797939616123) 100000000000000000000)) :: (Ratio (QArith_base.Qmake (63597900145866330668) 10000000000000000000)) :: (Ratio (QArith_base.Qmake (400012048344703385892) 100000000000000000000)) :: (Ratio (QArith_base.Qmake (635982867213356106719) 100000000000000000000)) :: (Ratio (QArith_base.Qmake (635982423288933906848) 100000000000000000000)) :: nil)%list (nil)%list).
Lemma in_order : ordered (all_steps subject) = true.
Proof. vm_cast_no_check (eq_refl true). Qed.
Lemma can_run : runnable subject example = true.
Proof. vm_cast_no_check (eq_refl true). Qed.
Lemma reached :
  attained subject (Goal 27 27 Absolute) (Scaled (Ratio (QArith_base.Qmake (6804) 1000)) (-14))
    example.
Proof.
  refine (check_basic_attained_correct _ _ _ _ _). vm_cast_no_check (eq_refl true).
Qed.
Import Coq.Numbers.Cyclic.Int63.Uint63 Coq.Floats.PrimFloat Coq.Lists.List.ListNotations.
Import Certify.Roundoff.RoundingModel Certify.Roundoff.BasicBound.
Definition tree0 : cuts :=
(let cut := @Split  in
(cut 1%positive (0x1.4p+2)%float (cut 3%positive (0x1.4p+2)%float (cut 5%positive (0x1.4p+2)%float Whole
(cut 6%positive (0x1.4p+2)%float Whole
(cut 2%positive (0x1.8p+2)%float Whole
Whole)))
(cut 5%positive (0x1.4p+2)%float (cut 6%positive (0x1.4p+2)%float Whole
(cut 1%positive (0x1.2p+2)%float (cut 4%positive (0x1.4p+2)%float (cut 2%positive (0x1.8p+2)%float Whole
(cut 3%positive (0x1.8p+2)%float Whole
Whole))
Whole)
(cut 2%positive (0x1.8p+2)%float Whole
(cut 3%positive (0x1.8p+2)%float Whole
Whole))))
(cut 6%positive (0x1.4p+2)%float (cut 1%positive (0x1.2p+2)%float (cut 4%positive (0x1.4p+2)%float (cut 5%positive (0x1.8p+2)%float Whole
(cut 2%positive (0x1.8p+2)%float Whole
(cut 3%positive (0x1.8p+2)%float Whole
Whole)))
Whole)
(cut 2%positive (0x1.8p+2)%float Whole
(cut 3%positive (0x1.8p+2)%float Whole
Whole)))
(cut 4%positive (0x1.4p+2)%float (cut 1%positive (0x1.2p+2)%float (cut 2%positive (0x1.8p+2)%float (cut 3%positive (0x1.8p+2)%float (cut 2%positive (0x1.6p+2)%float (cut 3%positive (0x1.6p+2)%float Whole
Whole)
(cut 5%positive (0x1.8p+2)%float (cut 6%positive (0x1.8p+2)%float Whole
Whole)
Whole))
(cut 2%positive (0x1.6p+2)%float Whole
(cut 1%positive (0x1.1p+2)%float Whole
(cut 1%positive (0x1.18p+2)%float Whole
Whole))))
(cut 3%positive (0x1.8p+2)%float (cut 3%positive (0x1.6p+2)%float Whole
(cut 1%positive (0x1.1p+2)%float Whole
(cut 1%positive (0x1.18p+2)%float Whole
Whole)))
(cut 5%positive (0x1.8p+2)%float (cut 1%positive (0x1.1p+2)%float Whole
(cut 6%positive (0x1.8p+2)%float Whole
Whole))
(cut 1%positive (0x1.1p+2)%float Whole
(cut 6%positive (0x1.8p+2)%float Whole
Whole)))))
(cut 2%positive (0x1.8p+2)%float (cut 3%positive (0x1.8p+2)%float (cut 2%positive (0x1.6p+2)%float Whole
(cut 5%positive (0x1.8p+2)%float Whole
(cut 1%positive (0x1.3p+2)%float (cut 6%positive (0x1.8p+2)%float Whole
(cut 3%positive (0x1.6p+2)%float Whole
(cut 2%positive (0x1.7p+2)%float Whole
Whole)))
Whole)))
(cut 2%positive (0x1.6p+2)%float (cut 5%positive (0x1.8p+2)%float Whole
(cut 1%positive (0x1.3p+2)%float (cut 6%positive (0x1.8p+2)%float Whole
Whole)
Whole))
Whole))
(cut 3%positive (0x1.8p+2)%float (cut 3%positive (0x1.6p+2)%float (cut 5%positive (0x1.8p+2)%float Whole
(cut 1%positive (0x1.3p+2)%float (cut 6%positive (0x1.8p+2)%float Whole
Whole)
Whole))
Whole)
(cut 1%positive (0x1.3p+2)%float (cut 5%positive (0x1.8p+2)%float (cut 6%positive (0x1.8p+2)%float (cut 5%positive (0x1.6p+2)%float Whole
(cut 6%positive (0x1.6p+2)%float Whole
(cut 4%positive (0x1.2p+2)%float (cut 5%positive (0x1.7p+2)%float Whole
(cut 6%positive (0x1.7p+2)%float Whole
(cut 1%positive (0x1.28p+2)%float Whole
(cut 2%positive (0x1.9p+2)%float Whole
(cut 3%positive (0x1.9p+2)%float Whole
(cut 5%positive (0x1.78p+2)%float Whole
(cut 6%positive (0x1.78p+2)%float Whole
(cut 1%positive (0x1.2cp+2)%float Whole
Whole))))))))
Whole)))
(cut 5%positive (0x1.6p+2)%float (cut 1%positive (0x1.28p+2)%float Whole
Whole)
(cut 1%positive (0x1.28p+2)%float (cut 1%positive (0x1.24p+2)%float Whole
Whole)
(cut 4%positive (0x1.2p+2)%float (cut 2%positive (0x1.9p+2)%float Whole
(cut 3%positive (0x1.9p+2)%float Whole
(cut 5%positive (0x1.7p+2)%float (cut 4%positive (0x1.1p+2)%float (cut 1%positive (0x1.2cp+2)%float Whole
(cut 6%positive (0x1.9p+2)%float (cut 5%positive (0x1.68p+2)%float Whole
(cut 6%positive (0x1.88p+2)%float Whole
Whole))
(cut 5%positive (0x1.68p+2)%float Whole
Whole)))
Whole)
(cut 1%positive (0x1.2cp+2)%float Whole
(cut 2%positive (0x1.94p+2)%float Whole
(cut 3%positive (0x1.94p+2)%float Whole
(cut 6%positive (0x1.9p+2)%float (cut 5%positive (0x1.78p+2)%float (cut 6%positive (0x1.88p+2)%float Whole
Whole)
(cut 6%positive (0x1.88p+2)%float Whole
(cut 5%positive (0x1.7cp+2)%float Whole
Whole)))
(cut 5%positive (0x1.78p+2)%float Whole
(cut 1%positive (0x1.2ep+2)%float Whole
(cut 5%positive (0x1.7cp+2)%float Whole
Whole))))))))))
Whole))))
(cut 6%positive (0x1.8p+2)%float (cut 6%positive (0x1.6p+2)%float (cut 1%positive (0x1.28p+2)%float Whole
Whole)
(cut 1%positive (0x1.28p+2)%float (cut 1%positive (0x1.24p+2)%float Whole
Whole)
(cut 4%positive (0x1.2p+2)%float (cut 2%positive (0x1.9p+2)%float Whole
(cut 3%positive (0x1.9p+2)%float Whole
(cut 6%positive (0x1.7p+2)%float (cut 4%positive (0x1.1p+2)%float (cut 1%positive (0x1.2cp+2)%float Whole
(cut 5%positive (0x1.9p+2)%float (cut 5%positive (0x1.88p+2)%float Whole
(cut 6%positive (0x1.68p+2)%float Whole
Whole))
(cut 6%positive (0x1.68p+2)%float Whole
Whole)))
Whole)
(cut 1%positive (0x1.2cp+2)%float Whole
(cut 2%positive (0x1.94p+2)%float Whole
(cut 3%positive (0x1.94p+2)%float Whole
(cut 5%positive (0x1.9p+2)%float (cut 5%positive (0x1.88p+2)%float (cut 6%positive (0x1.78p+2)%float Whole
Whole)
(cut 6%positive (0x1.78p+2)%float Whole
(cut 5%positive (0x1.8cp+2)%float Whole
Whole)))
(cut 6%positive (0x1.78p+2)%float Whole
(cut 1%positive (0x1.2ep+2)%float Whole
(cut 6%positive (0x1.7cp+2)%float Whole
Whole))))))))))
Whole)))
(cut 1%positive (0x1.28p+2)%float (cut 4%positive (0x1.2p+2)%float (cut 1%positive (0x1.24p+2)%float Whole
(cut 2%positive (0x1.9p+2)%float Whole
Whole))
Whole)
(cut 2%positive (0x1.9p+2)%float Whole
(cut 3%positive (0x1.9p+2)%float Whole
(cut 1%positive (0x1.2cp+2)%float (cut 4%positive (0x1.2p+2)%float (cut 5%positive (0x1.9p+2)%float (cut 6%positive (0x1.9p+2)%float Whole
Whole)
(cut 6%positive (0x1.9p+2)%float Whole
Whole))
Whole)
(cut 2%positive (0x1.94p+2)%float Whole
(cut 3%positive (0x1.94p+2)%float Whole
(cut 4%positive (0x1.2p+2)%float (cut 5%positive (0x1.9p+2)%float (cut 6%positive (0x1.9p+2)%float (cut 1%positive (0x1.2ep+2)%float (cut 5%positive (0x1.88p+2)%float Whole
Whole)
(cut 1%positive (0x1.2fp+2)%float (cut 5%positive (0x1.88p+2)%float Whole
(cut 6%positive (0x1.88p+2)%float Whole
Whole))
Whole))
(cut 1%positive (0x1.2ep+2)%float (cut 5%positive (0x1.88p+2)%float Whole
Whole)
(cut 1%positive (0x1.2fp+2)%float (cut 5%positive (0x1.88p+2)%float Whole
(cut 1%positive (0x1.2e8p+2)%float Whole
Whole))
Whole)))
(cut 6%positive (0x1.9p+2)%float (cut 1%positive (0x1.2ep+2)%float (cut 6%positive (0x1.88p+2)%float Whole
Whole)
(cut 1%positive (0x1.2fp+2)%float (cut 6%positive (0x1.88p+2)%float Whole
(cut 1%positive (0x1.2e8p+2)%float Whole
Whole))
Whole))
(cut 1%positive (0x1.2ep+2)%float (cut 5%positive (0x1.94p+2)%float Whole
Whole)
(cut 1%positive (0x1.2fp+2)%float (cut 1%positive (0x1.2e8p+2)%float (cut 5%positive (0x1.94p+2)%float Whole
(cut 6%positive (0x1.94p+2)%float Whole
Whole))
Whole)
Whole))))
(cut 5%positive (0x1.9p+2)%float (cut 6%positive (0x1.9p+2)%float (cut 5%positive (0x1.88p+2)%float Whole
Whole)
Whole)
(cut 6%positive (0x1.9p+2)%float Whole
Whole)))))))))))
Whole))))
(cut 1%positive (0x1.2p+2)%float (cut 4%positive (0x1.8p+2)%float (cut 4%positive (0x1.6p+2)%float (cut 2%positive (0x1.8p+2)%float (cut 3%positive (0x1.8p+2)%float Whole
(cut 2%positive (0x1.6p+2)%float Whole
(cut 1%positive (0x1.1p+2)%float Whole
Whole)))
(cut 3%positive (0x1.8p+2)%float (cut 3%positive (0x1.6p+2)%float Whole
(cut 1%positive (0x1.1p+2)%float Whole
Whole))
(cut 1%positive (0x1.1p+2)%float Whole
(cut 5%positive (0x1.8p+2)%float Whole
Whole))))
(cut 2%positive (0x1.8p+2)%float (cut 3%positive (0x1.8p+2)%float Whole
Whole)
(cut 3%positive (0x1.8p+2)%float Whole
Whole)))
(cut 2%positive (0x1.8p+2)%float (cut 3%positive (0x1.8p+2)%float Whole
Whole)
(cut 3%positive (0x1.8p+2)%float Whole
Whole)))
(cut 2%positive (0x1.8p+2)%float Whole
(cut 3%positive (0x1.8p+2)%float Whole
Whole)))))))
(cut 3%positive (0x1.4p+2)%float (cut 5%positive (0x1.4p+2)%float Whole
(cut 6%positive (0x1.4p+2)%float Whole
(cut 1%positive (0x1.8p+2)%float Whole
Whole)))
(cut 5%positive (0x1.4p+2)%float (cut 6%positive (0x1.4p+2)%float Whole
(cut 1%positive (0x1.8p+2)%float Whole
Whole))
(cut 6%positive (0x1.4p+2)%float (cut 1%positive (0x1.8p+2)%float Whole
(cut 4%positive (0x1.4p+2)%float (cut 2%positive (0x1.8p+2)%float Whole
Whole)
Whole))
(cut 4%positive (0x1.4p+2)%float (cut 1%positive (0x1.8p+2)%float (cut 1%positive (0x1.6p+2)%float (cut 4%positive (0x1.2p+2)%float (cut 2%positive (0x1.8p+2)%float (cut 3%positive (0x1.8p+2)%float (cut 2%positive (0x1.6p+2)%float Whole
Whole)
(cut 2%positive (0x1.6p+2)%float Whole
(cut 1%positive (0x1.5p+2)%float Whole
Whole)))
(cut 3%positive (0x1.8p+2)%float (cut 3%positive (0x1.6p+2)%float Whole
(cut 1%positive (0x1.5p+2)%float Whole
Whole))
(cut 1%positive (0x1.5p+2)%float Whole
(cut 5%positive (0x1.8p+2)%float Whole
(cut 6%positive (0x1.8p+2)%float Whole
Whole)))))
(cut 5%positive (0x1.8p+2)%float (cut 6%positive (0x1.8p+2)%float (cut 2%positive (0x1.8p+2)%float (cut 3%positive (0x1.8p+2)%float (cut 2%positive (0x1.6p+2)%float Whole
Whole)
Whole)
(cut 3%positive (0x1.8p+2)%float Whole
Whole))
(cut 2%positive (0x1.8p+2)%float Whole
Whole))
(cut 2%positive (0x1.8p+2)%float Whole
Whole)))
(cut 5%positive (0x1.8p+2)%float (cut 6%positive (0x1.8p+2)%float (cut 2%positive (0x1.8p+2)%float (cut 3%positive (0x1.8p+2)%float (cut 2%positive (0x1.6p+2)%float Whole
(cut 3%positive (0x1.6p+2)%float Whole
(cut 5%positive (0x1.6p+2)%float Whole
Whole)))
(cut 2%positive (0x1.6p+2)%float (cut 5%positive (0x1.6p+2)%float Whole
Whole)
Whole))
(cut 3%positive (0x1.8p+2)%float (cut 3%positive (0x1.6p+2)%float (cut 5%positive (0x1.6p+2)%float Whole
Whole)
Whole)
Whole))
(cut 2%positive (0x1.8p+2)%float (cut 3%positive (0x1.8p+2)%float (cut 2%positive (0x1.6p+2)%float Whole
(cut 3%positive (0x1.6p+2)%float Whole
(cut 5%positive (0x1.6p+2)%float Whole
Whole)))
(cut 2%positive (0x1.6p+2)%float Whole
Whole))
(cut 3%positive (0x1.8p+2)%float (cut 3%positive (0x1.6p+2)%float Whole
Whole)
Whole)))
(cut 2%positive (0x1.8p+2)%float (cut 3%positive (0x1.8p+2)%float (cut 6%positive (0x1.8p+2)%float (cut 1%positive (0x1.7p+2)%float Whole
(cut 2%positive (0x1.6p+2)%float Whole
(cut 3%positive (0x1.6p+2)%float Whole
Whole)))
(cut 1%positive (0x1.7p+2)%float Whole
(cut 2%positive (0x1.6p+2)%float Whole
Whole)))
(cut 2%positive (0x1.6p+2)%float (cut 1%positive (0x1.7p+2)%float Whole
Whole)
Whole))
(cut 3%positive (0x1.8p+2)%float (cut 3%positive (0x1.6p+2)%float (cut 1%positive (0x1.7p+2)%float Whole
Whole)
Whole)
Whole))))
(cut 2%positive (0x1.8p+2)%float (cut 3%positive (0x1.8p+2)%float (cut 2%positive (0x1.6p+2)%float Whole
(cut 5%positive (0x1.8p+2)%float Whole
(cut 3%positive (0x1.6p+2)%float Whole
(cut 4%positive (0x1.2p+2)%float (cut 6%positive (0x1.8p+2)%float (cut 6%positive (0x1.6p+2)%float (cut 3%positive (0x1.7p+2)%float Whole
(cut 2%positive (0x1.7p+2)%float (cut 2%positive (0x1.68p+2)%float Whole
Whole)
Whole))
(cut 1%positive (0x1.9p+2)%float (cut 1%positive (0x1.88p+2)%float Whole
(cut 2%positive (0x1.7p+2)%float Whole
(cut 3%positive (0x1.7p+2)%float Whole
Whole)))
(cut 2%positive (0x1.7p+2)%float Whole
(cut 3%positive (0x1.7p+2)%float Whole
Whole))))
(cut 1%positive (0x1.9p+2)%float (cut 1%positive (0x1.88p+2)%float Whole
(cut 2%positive (0x1.7p+2)%float Whole
(cut 3%positive (0x1.7p+2)%float Whole
Whole)))
(cut 2%positive (0x1.7p+2)%float Whole
(cut 3%positive (0x1.7p+2)%float Whole
Whole))))
Whole))))
(cut 2%positive (0x1.6p+2)%float (cut 5%positive (0x1.8p+2)%float Whole
(cut 1%positive (0x1.9p+2)%float (cut 4%positive (0x1.2p+2)%float (cut 2%positive (0x1.5p+2)%float Whole
(cut 3%positive (0x1.9p+2)%float (cut 2%positive (0x1.58p+2)%float Whole
Whole)
Whole))
Whole)
Whole))
Whole))
(cut 3%positive (0x1.8p+2)%float (cut 3%positive (0x1.6p+2)%float (cut 5%positive (0x1.8p+2)%float Whole
(cut 1%positive (0x1.9p+2)%float (cut 4%positive (0x1.2p+2)%float (cut 3%positive (0x1.5p+2)%float Whole
(cut 2%positive (0x1.9p+2)%float (cut 2%positive (0x1.88p+2)%float Whole
Whole)
Whole))
Whole)
Whole))
Whole)
Whole)))
(cut 1%positive (0x1.8p+2)%float (cut 1%positive (0x1.6p+2)%float (cut 5%positive (0x1.8p+2)%float (cut 4%positive (0x1.8p+2)%float (cut 6%positive (0x1.8p+2)%float (cut 2%positive (0x1.8p+2)%float (cut 3%positive (0x1.8p+2)%float Whole
Whole)
(cut 3%positive (0x1.8p+2)%float Whole
Whole))
(cut 2%positive (0x1.8p+2)%float Whole
Whole))
Whole)
(cut 2%positive (0x1.8p+2)%float Whole
Whole))
(cut 4%positive (0x1.8p+2)%float (cut 5%positive (0x1.8p+2)%float (cut 2%positive (0x1.8p+2)%float Whole
(cut 3%positive (0x1.8p+2)%float Whole
Whole))
(cut 2%positive (0x1.8p+2)%float (cut 1%positive (0x1.7p+2)%float Whole
Whole)
(cut 3%positive (0x1.8p+2)%float (cut 3%positive (0x1.6p+2)%float Whole
Whole)
Whole)))
Whole))
(cut 2%positive (0x1.8p+2)%float Whole
(cut 3%positive (0x1.8p+2)%float Whole
Whole))))))))).
Definition tree1 : cuts :=
(let cut := @Split  in
(cut 2%positive (0x1.4p+2)%float (cut 6%positive (0x1.4p+2)%float Whole
(cut 3%positive (0x1.4p+2)%float Whole
(cut 1%positive (0x1.4p+2)%float (cut 5%positive (0x1.4p+2)%float Whole
(cut 3%positive (0x1.8p+2)%float Whole
Whole))
(cut 5%positive (0x1.4p+2)%float Whole
(cut 1%positive (0x1.8p+2)%float Whole
Whole)))))
tree0)).
Lemma established :
  roundoff_bounded subject (Goal 27 27 Absolute) (Scaled (Ratio (QArith_base.Qmake (6825) 1000))
    (-14)).
Proof.
  refine (check_basic_correct Ulp subject 27 (Scaled (Ratio (QArith_base.Qmake (6825) 1000)) (-14))
    tree1 _). vm_cast_no_check (eq_refl true).
Qed.
End Certificate.

(* Comparing statements never needs to look inside these. *)
Local Opaque IZR Z.pow_pos Rle Rabs Rmin Rmax Rlt_bool Rle_bool Req_bool sqrt exp ln Rpower PI sin
  cos tan asin acos atan radix2 bpow FLT_exp generic_format ulp round Rnd_N_pt Znearest Zceil Zfloor
  Ztrunc RiemannInt continuity_implies_RiemannInt.

(** The error is within the bound on the whole domain. *)
Theorem kepler0_roundoff :
  forall x1 x2 x3 x4 x5 x6 : R,
  4 <= x1 <= 6.36 ->
  4 <= x2 <= 6.36 ->
  4 <= x3 <= 6.36 ->
  4 <= x4 <= 6.36 ->
  4 <= x5 <= 6.36 ->
  4 <= x6 <= 6.36 ->
  Rabs (kepler0_float x1 x2 x3 x4 x5 x6 - kepler0_exact x1 x2 x3 x4 x5 x6) <= 6.825e-14.
Proof.
  intros x1 x2 x3 x4 x5 x6.
  generalize I.
  Statement.shows (Statement.roundoff_statement _ _ _ Certificate.established Certificate.in_order
    (x1 :: x2 :: x3 :: x4 :: x5 :: x6 :: nil)%list (nil)%list).
Qed.

(** No operation that runs overflows, divides by zero or leaves its domain. *)
Theorem kepler0_safe :
  forall x1 x2 x3 x4 x5 x6 : R,
  4 <= x1 <= 6.36 ->
  4 <= x2 <= 6.36 ->
  4 <= x3 <= 6.36 ->
  4 <= x4 <= 6.36 ->
  4 <= x5 <= 6.36 ->
  4 <= x6 <= 6.36 ->
  kepler0_finite x1 x2 x3 x4 x5 x6.
Proof.
  intros x1 x2 x3 x4 x5 x6.
  generalize I.
  Statement.shows (Statement.safe_statement _ _ _ Certificate.established Certificate.in_order (x1
    :: x2 :: x3 :: x4 :: x5 :: x6 :: nil)%list (nil)%list).
Qed.

(** One point of the domain has an error of at least this size. *)
Theorem kepler0_attained :
  let x1 := 4.71766530784547155621 in
  let x2 := 6.35980146797939616123 in
  let x3 := 6.3597900145866330668 in
  let x4 := 4.00012048344703385892 in
  let x5 := 6.35982867213356106719 in
  let x6 := 6.35982423288933906848 in
  4 <= x1 <= 6.36 /\
  4 <= x2 <= 6.36 /\
  4 <= x3 <= 6.36 /\
  4 <= x4 <= 6.36 /\
  4 <= x5 <= 6.36 /\
  4 <= x6 <= 6.36 /\
  6.804e-14 <= Rabs (kepler0_float x1 x2 x3 x4 x5 x6 - kepler0_exact x1 x2 x3 x4 x5 x6).
Proof.
  Statement.shows (AttainedStatement.attained_statement _ _ _ _ Certificate.reached
    Certificate.in_order Certificate.can_run).
Qed.
