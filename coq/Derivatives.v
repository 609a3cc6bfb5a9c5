(** * The first three Taylor coefficients of each function, by closed formulas. *)

From Coq Require Import Reals Lra Lia.
From Certify Require Import Graph Taylor.
Open Scope R_scope.

Definition smooth (f : func) (x : R) : Prop :=
  match f with
  | Sqrt => 0 < x
  | Asin | Acos => -1 < x < 1
  | _ => in_domain_of f x
  end.

(** The first for 1, the second for 2 and the third from then on. *)
Notation by_order n first second third :=
  (match n with 1%nat => first | 2%nat => second | _ => third end) (only parsing).

Definition asin_taylor (n : nat) (x : R) : R :=
  let u := 1 / sqrt (1 - x * x) in
  by_order n u (/ 2 * x * (u * (u * u))) ((/ 6 + / 3 * (x * x)) * (u * (u * u) * (u * u))).

(** The [n]th derivative over [n!], for [n] from 1 to 3. *)
Definition taylor (f : func) (n : nat) (x : R) : R :=
  match f with
  | Sqrt =>
      let u := / 2 / sqrt x in
      by_order n u (- (u * (u * u))) ((u * (u * u) + u * (u * u)) * (u * u))
  | Exp => by_order n (exp x) (/ 2 * exp x) (/ 6 * exp x)
  | Log => let u := 1 / x in by_order n u (- (/ 2 * (u * u))) (/ 3 * (u * (u * u)))
  | Sin => by_order n (cos x) (- (/ 2 * sin x)) (- (/ 6 * cos x))
  | Cos => by_order n (- sin x) (- (/ 2 * cos x)) (/ 6 * sin x)
  | Tan => let t := tan x in let u := 1 + t * t in by_order n u (t * u) ((/ 3 + t * t) * u)
  | Asin => asin_taylor n x
  | Acos => - asin_taylor n x
  | Atan =>
      let u := 1 / (1 + x * x) in by_order n u (- (x * (u * u))) ((x * x - / 3) * (u * (u * u)))
  end.

Lemma asin_taylor_derivative n x : n = 1%nat \/ n = 2%nat -> -1 < x < 1 ->
  derivative (asin_taylor n) x (INR (S n) * asin_taylor (S n) x).
Proof.
  intros order inside. assert (positive : 0 < 1 - x * x) by nra.
  pose proof (Rgt_not_eq _ _ (sqrt_lt_R0 _ positive)) as nonzero.
  assert (square : x * x = 1 - sqrt (1 - x * x) * sqrt (1 - x * x)) by (rewrite sqrt_sqrt; lra).
  destruct order as [-> | ->]; cbv [asin_taylor INR]; derive; set (s := sqrt _) in *; clearbody s;
    now field [square].
Qed.

Definition taylor_from_0 f n := match n with O => apply f | _ => taylor f n end.

Lemma taylor_derivative f n x : (n <= 2)%nat -> smooth f x ->
  derivative (taylor_from_0 f n) x (INR (S n) * taylor f (S n) x).
Proof.
  intros low inside. assert (order : n = O \/ n = 1%nat \/ n = 2%nat) by lia.
  assert (1 + x * x <> 0) by nra. destruct f; cbn [smooth in_domain_of] in inside.
  1: pose proof (Rgt_not_eq _ _ (sqrt_lt_R0 _ inside)).
  3: pose proof (Rgt_not_eq _ _ inside).
  1-6, 9: destruct order as [-> |[-> | ->]]; cbv [taylor_from_0 taylor apply INR]; derive;
    now field.
  all: destruct order as [-> |order];
    [cbv [taylor_from_0 taylor asin_taylor apply INR]; derive; lra|].
  all: pose proof (asin_taylor_derivative n x order inside); destruct order as [-> | ->];
    cbv [taylor_from_0 taylor]; derive; ring.
Qed.

Lemma taylor_formula f n x y : (n <= 2)%nat -> (forall t, between x y t -> smooth f t) ->
  exists t, between x y t /\ apply f y =
    sum_f_R0 (fun k => taylor_from_0 f k x * (y - x) ^ k) n + taylor f (S n) t * (y - x) ^ S n.
Proof.
  intros low inside. apply (taylor_lagrange (taylor_from_0 f)).
  intros k t lower H. apply taylor_derivative; [lia|auto].
Qed.
