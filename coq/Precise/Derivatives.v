(** * Taylor coefficients of every order, from a differential equation.

    The functions here solve [P y'' = Q y' + r y], with [P] of degree 2 and [Q] of degree 1.
    Differentiating that again and again gives each derivative from the two before it. *)

From Coq Require Import ZArith Reals QArith Qreals Lra Lia List.
From Certify Require Import Graph Intervals Rationals TaylorFormula PowerSeries Functions.
From Certify Require Import ErrorFunction ModelAlgebra.
Import ListNotations.
Open Scope R_scope.

Record equation := Equation { p0 : Z; p1 : Z; p2 : Z; q0 : Z; q1 : Z; r0 : Z }.

Definition equation_of (c : curve) : option equation :=
  match c with
  | Reciprocal => Some (Equation 0 1 0 (-2) 0 0)
  | Elementary Sqrt => Some (Equation 0 2 0 (-1) 0 0)
  | Elementary Exp => Some (Equation 1 0 0 1 0 0)
  | Elementary Log => Some (Equation 0 1 0 (-1) 0 0)
  | Elementary (Sin | Cos) => Some (Equation 1 0 0 0 0 (-1))
  | Elementary (Asin | Acos) => Some (Equation 1 0 (-1) 0 1 0)
  | Elementary Atan => Some (Equation 1 0 1 0 (-2) 0)
  | Elementary Erf => Some (Equation 1 0 0 0 (-2) 0)
  | _ => None
  end.

Definition leading (e : equation) (x : R) : R := IZR (p0 e) + (IZR (p1 e) + IZR (p2 e) * x) * x.

Definition regular (c : curve) (e : equation) (x : R) : Prop :=
  match c with Reciprocal => leading e x <> 0 | _ => 0 < leading e x end.

Definition slope (c : curve) (x : R) : R :=
  match c with
  | Reciprocal => - (1 / (x * x))
  | Elementary Sqrt => / 2 / sqrt x
  | Elementary Exp => exp x
  | Elementary Log => 1 / x
  | Elementary Sin => cos x
  | Elementary Cos => - sin x
  | Elementary Asin => 1 / sqrt (1 - x * x)
  | Elementary Acos => - (1 / sqrt (1 - x * x))
  | Elementary Atan => 1 / (1 + x * x)
  | Elementary Erf => exp (- (x * x)) / (/ 2 * sqrt PI)
  | _ => 0
  end.

(** Derivative [n + 2], from derivatives [n] and [n + 1]. *)
Definition next (e : equation) (n : Z) (x y y' : R) : R :=
  ((IZR (q0 e - n * p1 e) + IZR (q1 e - 2 * n * p2 e) * x) * y'
   + IZR (r0 e + n * q1 e - n * (n - 1) * p2 e) * y) / leading e x.

Lemma solves_equation c e x : equation_of c = Some e -> regular c e x ->
  derivative (follow c) x (slope c x) /\
  derivative (slope c) x (next e 0 x (follow c x) (slope c x)).
Proof.
  assert (circle : 0 < 1 + (0 + -1 * x) * x -> -1 < x < 1 /\ 0 < 1 - x * x /\
    sqrt (1 - x * x) <> 0 /\ 1 + (0 + -1 * x) * x = sqrt (1 - x * x) * sqrt (1 - x * x)).
  { intros inside. assert (positive : 0 < 1 - x * x) by lra. rewrite sqrt_sqrt by lra.
    pose proof (sqrt_lt_R0 _ positive). repeat split; nra. }
  destruct c as [|[]]; intros [= <-]; cbv [regular next leading follow slope apply];
    cbn [p0 p1 p2 q0 q1 r0 Z.mul Z.sub Z.add Z.opp]; intros inside;
    lazymatch goal with
    | |- context [erf] =>
        pose proof root_pi; split;
          [eapply derivable_pt_lim_ext; [intros t; symmetry; apply erf_area|]|];
          pose proof (area_derivative x); derive; unfold bell; field; lra
    | |- context [sqrt (1 - _)] =>
        destruct (circle inside) as (? & ? & ? & ->); split; derive; now field
    | |- context [sqrt] =>
        assert (positive : 0 < x) by lra; pose proof (Rgt_not_eq _ _ (sqrt_lt_R0 _ positive));
        split; derive; [now field|];
        replace (0 + (2 + 0 * x) * x) with (2 * (sqrt x * sqrt x)) by (rewrite sqrt_sqrt; lra);
        now field
    | |- context [atan] => assert (1 + x * x <> 0) by nra; split; derive; now field
    | |- context [ln] =>
        assert (0 < x) by lra; assert (x <> 0) by lra; split; derive; now field
    | |- context [1 / _] =>
        assert (x <> 0) by lra; assert (x * x <> 0) by nra; split; derive; now field
    | _ => split; derive; field
    end.
Qed.

(** Derivatives [n] and [n + 1]. *)
Fixpoint pair_at (c : curve) (e : equation) (n : nat) (x : R) : R * R :=
  match n with
  | O => (follow c x, slope c x)
  | S n => (snd (pair_at c e n x), next e (Z.of_nat n) x (fst (pair_at c e n x)) (snd
    (pair_at c e n x)))
  end.

Lemma pair_at_derivative c e n x : equation_of c = Some e -> regular c e x ->
  derivative (fun t => fst (pair_at c e n t)) x (snd (pair_at c e n x)) /\
  derivative (fun t => snd (pair_at c e n t)) x (snd (pair_at c e (S n) x)).
Proof.
  intros known inside. induction n as [|n [first second]]; [now apply solves_equation|].
  split; [exact second|].
  assert (nonzero : leading e x <> 0) by (destruct c; simpl in inside; lra).
  revert first second. cbn [pair_at fst snd]. rewrite Nat2Z.inj_succ, <- Z.add_1_r.
  pose (y t := fst (pair_at c e n t)). pose (y' t := snd (pair_at c e n t)).
  generalize (Z.of_nat n). intros k.
  change (derivative y x (y' x) -> derivative y' x (next e k x (y x) (y' x)) ->
    derivative (fun t => next e k t (y t) (y' t)) x
      (next e (k + 1) x (y' x) (next e k x (y x) (y' x)))).
  clearbody y y'. unfold next, leading in *. intros first second. derive.
  repeat rewrite ?minus_IZR, ?plus_IZR, ?mult_IZR. now field.
Qed.

Definition coefficient_at c e (n : nat) (x : R) : R :=
  / IZR (Zpos (factorial n)) * fst (pair_at c e n x).

Lemma coefficient_derivative c e n x : equation_of c = Some e -> regular c e x ->
  derivative (coefficient_at c e n) x (INR (S n) * coefficient_at c e (S n) x).
Proof.
  intros known inside. eapply derivative_eq.
  - apply (derivable_pt_lim_scal (fun t => fst (pair_at c e n t))).
    now apply pair_at_derivative.
  - unfold coefficient_at. cbn [factorial pair_at fst].
    rewrite Pos2Z.inj_mul, mult_IZR, INR_IZR_INZ. cbn [Z.of_nat]. field. now split; apply IZR_neq.
Qed.

Definition horner (l : list R) (u : R) : R := fold_right (fun t rest => t + u * rest) 0 l.

Lemma horner_app l m u : horner (l ++ m) u = horner l u + u ^ length l * horner m u.
Proof. unfold horner. induction l as [|t l IH]; simpl; [|rewrite IH]; ring. Qed.

Lemma horner_sum (t : nat -> R) u n :
  horner (map t (seq 0 (S n))) u = sum_f_R0 (fun k => t k * u ^ k) n.
Proof.
  induction n as [|n IH]; [simpl; ring|].
  rewrite seq_S, map_app, horner_app, IH, map_length, seq_length. simpl. ring.
Qed.

Section AnyArithmetic.
Context {T} {has : membership T} {ops : Any.intervals T} {fns : functions T}.
Context {Hops : Any.sound T} {Hfns : sound_functions T}.

Definition integer (n : Z) : T := Any.of_Q (n # 1).

Lemma integer_correct n : contains (integer n) (IZR n).
Proof. rewrite <- Q2R_integer. apply Any.of_Q_correct. Qed.

(** [rest + n * a]. A term that is absent costs nothing, and may be unbounded. *)
Definition add_multiple (rest : T) (n : Z) (a : T) : T :=
  if (n =? 0)%Z then rest else Any.add rest (Any.mul (integer n) a).

Lemma add_multiple_correct rest n a r x :
  contains rest r -> (n <> 0%Z -> contains a x) -> contains (add_multiple rest n a) (r + IZR n * x).
Proof.
  intros Hr Ha. unfold add_multiple. case Z.eqb_spec; [intros ->|intros ?%Ha].
  - now rewrite Rmult_0_l, Rplus_0_r.
  - auto using integer_correct with any.
Qed.

Definition leading_on (e : equation) (a : T) : T :=
  add_multiple (add_multiple (integer (p0 e)) (p1 e) a) (p2 e) (Any.sqr a).

Lemma leading_on_correct e a x : contains a x -> contains (leading_on e a) (leading e x).
Proof.
  intros Ha. replace (leading e x) with (IZR (p0 e) + IZR (p1 e) * x + IZR (p2 e) * (x * x))
    by (unfold leading; ring).
  repeat apply add_multiple_correct; auto using integer_correct with any.
Qed.

Definition is_regular (c : curve) (e : equation) (a : T) : bool :=
  match c with
  | Reciprocal => Any.nonzero (leading_on e a)
  | _ => Any.lt Any.zero (leading_on e a)
  end.

Lemma is_regular_correct c e a x : is_regular c e a = true -> contains a x -> regular c e x.
Proof.
  intros test Ha%(leading_on_correct e). destruct c.
  - exact (Any.nonzero_correct _ _ test Ha).
  - exact (Any.lt_correct _ _ _ _ test Any.zero_correct Ha).
Qed.

Definition value_on (c : curve) (a : T) : T := term c 0 a.

Lemma value_on_correct c a x : contains a x -> contains (value_on c a) (follow c x).
Proof. intros Ha. destruct c; cbn [value_on term alternating follow]; by_shape. Qed.

(** [y] encloses the value. *)
Definition slope_on (c : curve) (a y : T) : T :=
  let circle _ := Any.div Any.one (Any.sqrt (Any.sub Any.one (Any.sqr a))) in
  match c with
  | Reciprocal => Any.neg (Any.div Any.one (Any.sqr a))
  | Elementary Sqrt => Any.div (Any.one_over 2) y
  | Elementary Exp => y
  | Elementary Log => Any.div Any.one a
  | Elementary Sin => F.enclose Cos a
  | Elementary Cos => Any.neg (F.enclose Sin a)
  | Elementary Asin => circle tt
  | Elementary Acos => Any.neg (circle tt)
  | Elementary Atan => Any.div Any.one (Any.add Any.one (Any.sqr a))
  | Elementary Erf =>
      Any.div (F.enclose Exp (Any.neg (Any.sqr a))) (Any.mul (Any.one_over 2) (Any.sqrt F.pi))
  | _ => Any.zero
  end.

Lemma slope_on_correct c a y x :
  contains a x -> contains y (follow c x) -> contains (slope_on c a y) (slope c x).
Proof. intros Ha Hy. destruct c as [|[]]; cbv [slope_on slope follow apply] in *; by_shape. Qed.

Definition next_on (e : equation) (n : Z) (a p y y' : T) : T :=
  Any.div
    (add_multiple
       (Any.mul (add_multiple (integer (q0 e - n * p1 e)) (q1 e - 2 * n * p2 e) a) y')
       (r0 e + n * q1 e - n * (n - 1) * p2 e) y) p.

(** [count] derivatives, from the [n]th on. [p] encloses the leading coefficient. *)
Fixpoint derivatives (e : equation) (a p : T) (count n : nat) (y y' : T) : list T :=
  match count with
  | O => []
  | S count => y :: derivatives e a p count (S n) y' (next_on e (Z.of_nat n) a p y y')
  end.

Lemma derivatives_correct c e a x count : contains a x -> forall n y y',
  contains y (fst (pair_at c e n x)) -> contains y' (snd (pair_at c e n x)) ->
  forall k, (k < count)%nat ->
  contains (nth k (derivatives e a (leading_on e a) count n y y') Any.whole)
    (fst (pair_at c e (k + n) x)).
Proof.
  intros Ha. induction count as [|count IH]; intros n y y' Hy Hy' [|k] within; try lia.
  - exact Hy.
  - rewrite Nat.add_succ_comm. apply IH; [exact Hy'| |lia].
    apply Any.div_correct; [|now apply leading_on_correct].
    apply add_multiple_correct; [|easy]. apply Any.mul_correct; [|exact Hy'].
    apply add_multiple_correct; auto using integer_correct.
Qed.

Definition coefficient_in (c : curve) (e : equation) (count : nat) (a y : T) : nat -> T :=
  let all := derivatives e a (leading_on e a) count 0 y (slope_on c a y) in
  fun k => Any.mul (Any.one_over (factorial k)) (nth k all Any.whole).

Lemma coefficient_in_correct c e count a y x k : contains a x -> contains y (follow c x) ->
  (k < count)%nat -> contains (coefficient_in c e count a y k) (coefficient_at c e k x).
Proof.
  intros Ha Hy within. apply Any.mul_correct; [apply Any.one_over_correct|].
  rewrite <- (Nat.add_0_r k) at 2. apply derivatives_correct; trivial. now apply slope_on_correct.
Qed.

(** The others' derivatives do not need their value, which is dear. *)
Definition needs_value (c : curve) : bool :=
  match c with Elementary (Sqrt | Exp | Sin | Cos) => true | _ => false end.

(** Coefficients 0 to [n] at the [centre], and the next one anywhere from there to [a]. *)
Definition series (c : curve) (n : nat) (centre a : T) : option (list T) :=
  let wide := Any.hull centre a in
  match equation_of c with
  | Some e =>
      if is_regular c e wide then
        let y := if needs_value c then value_on c wide else Any.whole in
        Some (map (coefficient_in c e (S n) centre (value_on c centre)) (seq 0 (S n))
              ++ [coefficient_in c e (S (S n)) wide y (S n)])
      else None
  | None => None
  end.

Theorem series_correct c n centre a l x y :
  series c n centre a = Some l -> contains centre x -> contains a y ->
  exists ts, Forall2 contains l ts /\ follow c y = horner ts (y - x).
Proof.
  unfold series. destruct (equation_of c) as [e|] eqn:known; [|easy].
  destruct is_regular eqn:test; [|easy]. intros found Hx Hy.
  assert (inside : forall t, between x y t -> contains (Any.hull centre a) t).
  { pose proof (hull_left _ a _ Hx). pose proof (hull_right centre _ _ Hy).
    intros t [order|order]; eauto using Any.connected. }
  destruct (taylor_lagrange (coefficient_at c e) n x y) as (t & Ht%inside & E).
  { intros k t _ Ht%inside. eauto using coefficient_derivative, is_regular_correct. }
  exists (map (fun k => coefficient_at c e k x) (seq 0 (S n)) ++ [coefficient_at c e (S n) t]).
  split.
  - apply (f_equal (fun o => match o with Some l => l | None => [] end)) in found.
    rewrite <- found. apply Forall2_app.
    + generalize (fun k => proj1 (in_seq (S n) 0 k)). generalize (seq 0 (S n)).
      intros ks. induction ks as [|k ks IH]; intros small; constructor; auto with datatypes.
      apply coefficient_in_correct; auto using value_on_correct. now apply small; left.
    + constructor; [|constructor]. apply coefficient_in_correct; auto.
      destruct needs_value; auto using value_on_correct with any.
  - rewrite horner_app, horner_sum, map_length, seq_length.
    unfold coefficient_at at 1 in E. cbn [factorial pair_at fst] in E. simpl horner. lra.
Qed.

End AnyArithmetic.
