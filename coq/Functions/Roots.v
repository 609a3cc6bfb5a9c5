(** * The square root. Coq's [sqrt] is 0 below 0. *)

From Coq Require Import Reals QArith Qreals Lra.
From Certify Require Import Graph Rationals Intervals TaylorFormula FunctionRules.
Open Scope R_scope.

Definition sqrt_rules : rules := {|
  on_binary64 := I.sqrt;
  from_basic T _ _ a := Any.sqrt a;
  defined_on T _ _ a := Any.le Any.zero a;
  smooth_on T _ _ a := Any.lt Any.zero a;
  coefficient_on T _ _ n a :=
    let u := Any.div (Any.one_over 2) (Any.sqrt a) in
    by_order n u (Any.neg (cube u)) (Any.mul (Any.add (cube u) (cube u)) (Any.sqr u));
  every_order := false;
  rational_value := rational_sqrt;
  slope_rule := SlopeInverts (Sum Result Result) Result |}.

Definition sqrt_taylor (n : nat) (x : R) : R :=
  let u := / 2 / sqrt x in
  by_order n u (- (u * (u * u))) ((u * (u * u) + u * (u * u)) * (u * u)).

#[export] Instance sqrt_facts : function_facts Sqrt sqrt_rules.
Proof.
  prove_facts (fun x => 0 < x) sqrt_taylor.
  - intros n x order%three_orders inside. pose proof (Rgt_not_eq _ _ (sqrt_lt_R0 _ inside)).
    destruct order as [-> |[-> | ->]]; cbv [with_value sqrt_taylor apply INR]; derive; now field.
  - exact I.sqrt_correct.
  - exact Any.sqrt_correct.
  - intros a x Ha test. now use_tests.
  - intros a x Ha test. now use_tests.
  - intros [|[|[|n]]] a x Ha; cbv [sqrt_taylor cube]; by_shape.
  - exact rational_sqrt_correct.
  - intros x nonzero. cbv [sqrt_taylor]. now field.
Qed.
