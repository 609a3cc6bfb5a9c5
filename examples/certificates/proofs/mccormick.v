(** Written by certify from mccormick.json. The theorems are at the end. They mention only Coq's
    reals, Flocq and the definitions at the top; the module Certificate is evidence for Coq. *)

From Coq Require Import Reals.
From Flocq Require Import Core.
From Certify Require Graph Statement Scope IntervalLeaf Tree Inequality.
Local Open Scope bool_scope.
Local Open Scope R_scope.

Module Certificate.
Import Certify.Spec.Graph Certify.Statement.Statement.
Definition subject := (Problem
  (Node Input Exact Always ::
   Node Input Exact Always ::
   Node (Add 1 2) Exact Always ::
   Node (Apply Sin 3) Exact Always ::
   Node (Sub 1 2) Exact Always ::
   Node (Mul 5 5) Exact Always ::
   Node (Add 4 6) Exact Always ::
   Node (Const (Ratio (QArith_base.Qmake (15) 10))) Exact Always ::
   Node (Mul 8 1) Exact Always ::
   Node (Sub 7 9) Exact Always ::
   Node (Const (Ratio (QArith_base.Qmake (25) 10))) Exact Always ::
   Node (Mul 11 2) Exact Always ::
   Node (Add 10 12) Exact Always ::
   Node (Const (Integer (1))) Exact Always ::
   Node (Add 13 14) Exact Always ::
   Node (Const (Ratio (QArith_base.Qmake (-192) 100))) Exact Always ::
   nil)%list
  (Node (Const (Ratio (QArith_base.Qmake (-15) 10))) Exact Always ::
   Node (Const (Integer (4))) Exact Always ::
   Node (Const (Integer (-3))) Exact Always ::
   Node (Const (Integer (3))) Exact Always ::
   nil)%list
  ((17, 18)%positive :: (19, 20)%positive :: nil)%list
  (nil)%list).
Lemma in_order : ordered (all_steps subject) = true.
Proof. vm_cast_no_check (eq_refl true). Qed.
Import Coq.Numbers.Cyclic.Int63.Uint63 Coq.Floats.PrimFloat Coq.Lists.List.ListNotations.
Import Certify.Spec.Graph Certify.Tree.Scope Certify.Tree.IntervalLeaf Certify.Tree.Tree Certify.Tree.Inequality.
Definition tree0 : tree Empty_set :=
(let e0 : tree Empty_set := (Leaf (Enclosure 0 (Hint Plain (nil)%list (nil)%list (nil)%list (nil)%list))) in
e0).
Definition tree1 : tree Empty_set :=
(let cut := @Split Empty_set in
let e0 : tree Empty_set := (Leaf (Enclosure 0 (Hint Quadratic (nil)%list (nil)%list (nil)%list (nil)%list))) in
let e1 : tree Empty_set := (Leaf (Enclosure 0 (Hint Plain (nil)%list (nil)%list (nil)%list (nil)%list))) in
(cut 1%positive (0x0p+0)%float (cut 2%positive (0x0p+0)%float (cut 1%positive (-0x1p+0)%float (cut 2%positive (-0x1p+1)%float e0
(cut 2%positive (-0x1p+0)%float (cut 1%positive (-0x1.4p+0)%float e0
e0)
e1))
(cut 2%positive (-0x1p+1)%float (cut 2%positive (-0x1.4p+1)%float e0
(cut 1%positive (-0x1p-1)%float e0
e0))
(cut 2%positive (-0x1p+0)%float (cut 1%positive (-0x1p-1)%float (cut 2%positive (-0x1.8p+0)%float (cut 1%positive (-0x1.8p-1)%float e0
(cut 2%positive (-0x1.cp+0)%float e0
(cut 1%positive (-0x1.4p-1)%float e0
(cut 2%positive (-0x1.ap+0)%float e0
e0))))
(cut 1%positive (-0x1.8p-1)%float e0
(cut 2%positive (-0x1.4p+0)%float (cut 1%positive (-0x1.4p-1)%float e0
(cut 2%positive (-0x1.6p+0)%float e0
e0))
e0)))
(cut 2%positive (-0x1.8p+0)%float (cut 1%positive (-0x1p-2)%float (cut 2%positive (-0x1.cp+0)%float e0
(cut 1%positive (-0x1.8p-2)%float (cut 2%positive (-0x1.ap+0)%float e0
e0)
e0))
e0)
(cut 1%positive (-0x1p-2)%float e0
e0)))
(cut 1%positive (-0x1p-1)%float e1
e0))))
e1)
(cut 2%positive (0x0p+0)%float (cut 1%positive (0x1p+1)%float (cut 2%positive (-0x1p+1)%float (cut 1%positive (0x1p+0)%float e0
e1)
(cut 1%positive (0x1p+0)%float (cut 2%positive (-0x1p+0)%float (cut 1%positive (0x1p-1)%float e0
e0)
e0)
e0))
(cut 2%positive (-0x1p+1)%float e1
(cut 1%positive (0x1.8p+1)%float e0
e1)))
(cut 1%positive (0x1p+1)%float (cut 2%positive (0x1p+1)%float (cut 2%positive (0x1p+0)%float e0
e1)
e1)
(cut 2%positive (0x1p+1)%float (cut 1%positive (0x1.8p+1)%float e0
e0)
e1))))).
Lemma established :
  inequality_holds subject ((15, 16)%positive :: nil)%list.
Proof.
  refine (check_inequality_correct Tree.no_claims subject ((15, 16)%positive :: nil)%list tree0
    tree1 _). vm_cast_no_check (eq_refl true).
Qed.
End Certificate.

(* Comparing statements never needs to look inside these. *)
Local Opaque IZR Z.pow_pos Rle Rabs Rmin Rmax Rlt_bool Rle_bool Req_bool sqrt exp ln Rpower PI sin
  cos tan asin acos atan radix2 bpow FLT_exp generic_format ulp round Rnd_N_pt Znearest Zceil Zfloor
  Ztrunc RiemannInt continuity_implies_RiemannInt.

(** The claim holds on the whole domain, where every operation is well defined. *)
Theorem mccormick_inequality :
  forall x y : R,
  -1.5 <= x <= 4 -> -3 <= y <= 3 ->
  (let t1 := x - y in -1.92 <= sin (x + y) + t1 * t1 - 1.5 * x + 2.5 * y + 1).
Proof.
  intros x y.
  Statement.shows (Statement.inequality_statement _ _ Certificate.established Certificate.in_order
    (x :: y :: nil)%list).
Qed.
