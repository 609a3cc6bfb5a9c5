(** * What an interval arithmetic must provide, whatever its numbers.

    An arithmetic is a value, so its precision can be chosen while a certificate is checked. Code
    that is written with [Any.add] and its kin runs in every arithmetic. *)

From Coq Require Import Reals QArith Qreals.
Open Scope R_scope.

Class membership (T : Type) := contains : T -> R -> Prop.

Definition encloses {T} {has : membership T} (a : positive -> T) (v : positive -> R) :=
  forall k, contains (a k) (v k).

Module Any.

(** A test may answer [false] when in doubt. [bounded] and the members from [low] on only steer
    choices, so nothing is asked of them. Primitive projections spare a call at each operation. *)
#[projections(primitive)]
Class intervals (T : Type) := {
  whole : T;
  zero : T;
  one : T;
  of_Q : Q -> T;
  one_over : positive -> T;   (** quicker than [of_Q], for the constants of series *)
  neg : T -> T;
  abs : T -> T;
  sqr : T -> T;
  sqrt : T -> T;
  add : T -> T -> T;
  sub : T -> T -> T;
  mul : T -> T -> T;
  div : T -> T -> T;
  min : T -> T -> T;
  max : T -> T -> T;
  hull : T -> T -> T;
  meet : T -> T -> T;
  up_to : T -> T;
  from : T -> T;
  le : T -> T -> bool;
  lt : T -> T -> bool;
  nonzero : T -> bool;
  bounded : T -> bool;
  number : Type;
  point : number -> T;
  low : T -> number;
  high : T -> number;
  mid : T -> number;
  chord : T -> number;        (** the slope of the chord of [max 0 x] *)
  narrower : T -> T -> bool;
  precision : positive        (** in bits *) }.

Class sound (T : Type) {has : membership T} {ops : intervals T} : Prop := {
  connected : forall (a : T) x y z, contains a x -> contains a z -> x <= y <= z -> contains a y;
  whole_correct : forall x, contains whole x;
  zero_correct : contains zero 0;
  one_correct : contains one 1;
  of_Q_correct : forall q, contains (of_Q q) (Q2R q);
  one_over_correct : forall n, contains (one_over n) (/ IZR (Zpos n));
  neg_correct : forall a x, contains a x -> contains (neg a) (- x);
  abs_correct : forall a x, contains a x -> contains (abs a) (Rabs x);
  sqr_correct : forall a x, contains a x -> contains (sqr a) (x * x);
  sqrt_correct : forall a x, contains a x -> contains (sqrt a) (R_sqrt.sqrt x);
  add_correct : forall a b x y, contains a x -> contains b y -> contains (add a b) (x + y);
  sub_correct : forall a b x y, contains a x -> contains b y -> contains (sub a b) (x - y);
  mul_correct : forall a b x y, contains a x -> contains b y -> contains (mul a b) (x * y);
  div_correct : forall a b x y, contains a x -> contains b y -> contains (div a b) (x / y);
  min_correct : forall a b x y, contains a x -> contains b y -> contains (min a b) (Rmin x y);
  max_correct : forall a b x y, contains a x -> contains b y -> contains (max a b) (Rmax x y);
  hull_correct : forall a b x, contains a x \/ contains b x -> contains (hull a b) x;
  meet_correct : forall a b x, contains a x -> contains b x -> contains (meet a b) x;
  up_to_correct : forall a x y, contains a x -> y <= x -> contains (up_to a) y;
  from_correct : forall a x y, contains a x -> x <= y -> contains (from a) y;
  le_correct : forall a b x y, le a b = true -> contains a x -> contains b y -> x <= y;
  lt_correct : forall a b x y, lt a b = true -> contains a x -> contains b y -> x < y;
  nonzero_correct : forall a x, nonzero a = true -> contains a x -> x <> 0;
  point_correct : exists value, forall n, contains (point n) (value n) }.

End Any.

Create HintDb any discriminated.
#[export] Hint Constants Opaque : any.
#[export] Hint Resolve Any.whole_correct Any.zero_correct Any.one_correct Any.of_Q_correct
  Any.one_over_correct Any.neg_correct Any.abs_correct Any.sqr_correct Any.sqrt_correct
  Any.add_correct Any.sub_correct Any.mul_correct Any.div_correct Any.min_correct Any.max_correct
  Any.meet_correct : any.

(** For a formula on intervals that has the shape of the formula on reals. *)
Ltac by_shape := solve [eauto 30 with any nocore].

(** Turns each test that succeeded into the inequality that it shows. *)
Ltac use_tests :=
  repeat match goal with
  | H : (_ && _)%bool = true |- _ => apply andb_prop in H as [? H]
  | H : Any.le _ _ = true |- _ => eapply Any.le_correct in H; [|by_shape..]
  | H : Any.lt _ _ = true |- _ => eapply Any.lt_correct in H; [|by_shape..]
  end.
