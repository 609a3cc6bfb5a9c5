(** * Enclosures of the elementary functions and of their Taylor coefficients.

    Each function is enclosed at the two ends of its argument, and in between by monotonicity.
    certify/arithmetic/functions.py computes the same numbers. *)

From Coq Require Import Floats Uint63 ZArith QArith Qreals Reals Lra Lia.
From Flocq Require Import Core.
From Certify Require Import Interval Series Elementary Taylor Derivatives Graph.
Import Binary64.
Open Scope R_scope.
Local Transparent contains.

Module F.

Definition pi := Elementary.pi.

Lemma pi_correct : contains pi PI.
Proof. exact Elementary.pi_correct. Qed.

(** ** Monotone functions *)

Definition increasing (at_end : float -> interval) a :=
  Bounds (lo (at_end (lo a))) (hi (at_end (hi a))).

Lemma increasing_brackets at_end a x y : contains a x ->
  (forall f r, stands f r -> contains a r ->
   exists z, contains (at_end f) z /\ (r <= x -> z <= y) /\ (x <= r -> y <= z)) ->
  contains (increasing at_end a) y.
Proof.
  intros (l & h & Sl & Sh & [left right] & Cl & Ch)%I.contains_ends bracket.
  destruct (bracket _ l Sl Cl) as (u & [B _] & low & _), (bracket _ h Sh Ch)
    as (w & [_ A] & _ & high).
  split; [apply below_le with u|apply above_le with w]; auto.
Qed.

Local Opaque contains.

Lemma increasing_correct at_end (g : R -> R) a x : contains a x ->
  (forall f r, stands f r -> contains (at_end f) (g r)) ->
  (forall r s, contains a r -> contains a s -> r <= s -> g r <= g s) ->
  contains (increasing at_end a) (g x).
Proof. intros H encloses monotone. apply increasing_brackets with x; eauto 8. Qed.

Lemma ln_le x y : 0 < x -> x <= y -> ln x <= ln y.
Proof. intros positive [less| ->]; [now apply Rlt_le, ln_increasing|apply Rle_refl]. Qed.

Lemma log_correct a x : contains a x -> 0 < x -> contains (increasing log_at a) (ln x).
Proof.
  intros H positive. apply increasing_brackets with x; trivial. intros f r S _.
  destruct (Rlt_dec 0 r); [exists (ln r)|exists (ln x)];
    (split; [now apply log_at_correct with r|]); split; intros; try lra; now apply ln_le.
Qed.

Lemma exp_correct a x : contains a x -> contains (increasing exp_at a) (exp x).
Proof. intros H. apply increasing_correct; auto using exp_at_correct, exp_le. Qed.

Lemma asin_le r s : r <= s -> asin r <= asin s.
Proof.
  intros less. pose proof (asin_bound r). pose proof (asin_bound s).
  destruct (Rle_dec r (-1)); [unfold asin at 1; now case Rle_dec|].
  destruct (Rle_dec 1 s); [unfold asin at 2; repeat destruct Rle_dec; lra|].
  apply sin_incr_0; rewrite ?sin_asin; lra.
Qed.

(** ** Periodic functions *)

(** No integer lies strictly inside. *)
Definition between_integers a : bool :=
  let d := I.sub a (difference (index (lo a)) offset) in
  (I.le I.zero d && I.le d I.one) || (I.le (I.neg I.one) d && I.le d I.zero).

Lemma between_integers_correct a : between_integers a = true ->
  exists n, forall x, contains a x -> IZR n <= x <= IZR n + 1.
Proof.
  unfold between_integers. generalize (index (lo a)). intros j [test|test]%Bool.orb_prop;
    [exists (to_Z j - to_Z offset)%Z|exists (to_Z j - to_Z offset - 1)%Z; rewrite minus_IZR];
    intros x H; read_tests; lra.
Qed.

(** Between two peaks, the cosine is highest at an end. *)
Lemma valley turns l x h : between_integers turns = true ->
  contains turns (l / (2 * PI)) -> contains turns (h / (2 * PI)) -> l <= x <= h ->
  cos x <= cos l \/ cos x <= cos h.
Proof.
  intros [n inside]%between_integers_correct left%inside right%inside order. pose proof PI_RGT_0.
  assert (radians : forall t, t = t / (2 * PI) * (2 * PI)) by (intros; field; lra).
  assert (range : 2 * IZR n * PI <= l /\ h <= 2 * IZR n * PI + 2 * PI).
  { rewrite (radians l), (radians h). nra. }
  rewrite <- (cos_turns x (- n)), <- (cos_turns l (- n)), <- (cos_turns h (- n)), opp_IZR.
  destruct (Rle_dec (x - 2 * IZR n * PI) PI); [left; apply cos_decr_1|right; apply cos_incr_1]; lra.
Qed.

Definition turns_per_radian := I.div I.one (I.add Elementary.pi Elementary.pi).
Definition quarter := I.mul half half.

(** [cos (x + quarters * PI / 2)]. *)
Definition wave (quarters : int) a :=
  let ends := I.hull (wave_at quarters (lo a)) (wave_at quarters (hi a)) in
  let turns := I.add (I.mul a turns_per_radian) (I.mul (of_int quarters) quarter) in
  I.meet (I.symmetric I.one)
    (I.meet (if between_integers (I.add turns half) then I.from ends else I.whole)
            (if between_integers turns then I.up_to ends else I.whole)).

Lemma wave_correct quarters a x :
  contains a x -> contains (wave quarters a) (cos (x + IZR (to_Z quarters) * (PI / 2))).
Proof.
  intros (l & h & Sl & Sh & order & Cl & Ch)%I.contains_ends. pose proof PI_RGT_0. unfold wave.
  apply (wave_at_correct quarters) in Sl, Sh. set (phase := IZR _ * (PI / 2)) in *.
  set (ends := I.hull _ _). set (turns := I.add (I.mul a _) _). cbv zeta.
  assert (left : contains ends (cos (l + phase))) by (apply I.hull_correct; left; exact Sl).
  assert (right : contains ends (cos (h + phase))) by (apply I.hull_correct; right; exact Sh).
  assert (peaks : forall t, contains a t -> contains turns ((t + phase) / (2 * PI))).
  { intros t Ht. unfold turns, turns_per_radian, quarter, phase. enclose_equal. field. lra. }
  assert (troughs : forall t, contains a t ->
    contains (I.add turns half) ((t + phase + PI) / (2 * PI))).
  { intros t Ht%peaks. enclose_equal. field. lra. }
  repeat apply I.meet_correct.
  - apply I.symmetric_correct with (1 := I.one_correct). rewrite Rabs_R1. apply Rabs_le, COS_bound.
  - destruct between_integers eqn:test; [|enclose].
    destruct (valley _ _ (x + phase + PI) _ test (troughs l Cl) (troughs h Ch)) as [less|less];
      [lra|..];
      rewrite !neg_cos in less; apply Ropp_le_cancel in less; eauto using I.from_correct.
  - destruct between_integers eqn:test; [|enclose].
    destruct (valley _ _ (x + phase) _ test (peaks l Cl) (peaks h Ch)); [lra|..];
      eauto using I.up_to_correct.
Qed.

Lemma cos_as_wave x : cos x = cos (x + IZR (to_Z 0) * (PI / 2)).
Proof. change (to_Z 0) with 0%Z. f_equal. ring. Qed.

Lemma sin_as_wave x : sin x = cos (x + IZR (to_Z 3) * (PI / 2)).
Proof. change (to_Z 3) with 3%Z. rewrite cos_plus, cos_3PI2, sin_3PI2. ring. Qed.

(** ** Domains *)

Definition is_defined (f : func) a : bool :=
  match f with
  | Sqrt => I.le I.zero a
  | Log => I.lt I.zero a
  | Tan => I.nonzero (wave 0 a)
  | Asin | Acos => I.le (I.neg I.one) a && I.le a I.one
  | Exp | Sin | Cos | Atan => true
  end.

Lemma is_defined_correct f a x : is_defined f a = true -> contains a x -> in_domain_of f x.
Proof.
  destruct f; cbn [is_defined in_domain_of]; intros test H; trivial; try (read_tests; lra).
  rewrite cos_as_wave. now apply (I.nonzero_correct _ _ test), wave_correct.
Qed.

Definition is_smooth (f : func) a : bool :=
  match f with
  | Sqrt => I.lt I.zero a
  | Asin | Acos => I.lt (I.neg I.one) a && I.lt a I.one
  | _ => is_defined f a
  end.

Lemma is_smooth_correct f a x : is_smooth f a = true -> contains a x -> smooth f x.
Proof.
  intros test H. destruct f; try exact (is_defined_correct _ a x test H);
    cbn [is_smooth smooth] in *; read_tests; lra.
Qed.

(** ** Taylor's formula on an interval *)

Definition taylor := Derivatives.taylor.

Lemma taylor_n n f a x y : (n <= 2)%nat -> is_smooth f a = true -> contains a x -> contains a y ->
  exists t, contains a t /\ apply f y =
    sum_f_R0 (fun k => taylor_from_0 f k x * (y - x) ^ k) n + taylor f (S n) t * (y - x) ^ S n.
Proof.
  intros low test Hx Hy.
  assert (inside : forall t, between x y t -> contains a t)
    by (intros t [order|order]; eauto using I.connected).
  destruct (taylor_formula f n x y low) as (t & H & E); eauto using is_smooth_correct.
Qed.

Ltac instance n :=
  intros test Hx Hy; destruct (taylor_n n _ _ _ _ ltac:(lia) test Hx Hy) as (t & Ht & ->);
  exists t; split; [exact Ht|]; cbn [sum_f_R0 taylor_from_0]; unfold taylor; ring.

Lemma taylor_0 f a x y : is_smooth f a = true -> contains a x -> contains a y ->
  exists t, contains a t /\ apply f y = apply f x + taylor f 1 t * (y - x).
Proof. instance 0%nat. Qed.

Lemma taylor_1 f a x y : is_smooth f a = true -> contains a x -> contains a y ->
  exists t, contains a t /\
    apply f y = apply f x + taylor f 1 x * (y - x) + taylor f 2 t * ((y - x) * (y - x)).
Proof. instance 1%nat. Qed.

Lemma taylor_2 f a x y : is_smooth f a = true -> contains a x -> contains a y ->
  exists t, contains a t /\
    apply f y = apply f x + taylor f 1 x * (y - x) + taylor f 2 x * ((y - x) * (y - x))
      + taylor f 3 t * ((y - x) * (y - x) * (y - x)).
Proof. instance 2%nat. Qed.

(** ** Enclosures *)

Definition tan_at (f : float) := I.div (wave_at 3 f) (wave_at 0 f).

(** Coq's [sqrt], [asin] and [acos] clamp their argument. *)
Definition enclose (f : func) a :=
  match f with
  | Sqrt => I.sqrt a
  | Exp => increasing exp_at a
  | Log => if is_defined Log a then increasing log_at a else I.whole
  | Sin => wave 3 a
  | Cos => wave 0 a
  | Tan => if is_defined Tan a then increasing tan_at a else I.whole
  | Asin => increasing asin_at a
  | Acos => I.neg (increasing (fun x => I.neg (acos_at x)) a)
  | Atan => increasing atan_at a
  end.

Lemma tan_correct a x :
  is_defined Tan a = true -> contains a x -> contains (increasing tan_at a) (tan x).
Proof.
  intros test H. apply increasing_correct; trivial.
  - intros f r S.
    apply I.div_correct; [rewrite sin_as_wave|rewrite cos_as_wave]; now apply wave_at_correct.
  - intros r s Hr Hs less. destruct (taylor_0 Tan a r s test Hr Hs) as (t & _ & E).
    cbv [taylor Derivatives.taylor apply] in E. pose proof (Rle_0_sqr (tan t)). unfold Rsqr in *.
    nra.
Qed.

Theorem enclose_correct f a x : contains a x -> contains (enclose f a) (apply f x).
Proof.
  intros H. destruct f; cbn [enclose apply].
  - now apply I.sqrt_correct.
  - now apply exp_correct.
  - destruct (is_defined Log a) eqn:test; [|apply I.whole_correct].
    apply (log_correct a x H), (is_defined_correct Log a x test H).
  - rewrite sin_as_wave. now apply wave_correct.
  - rewrite cos_as_wave. now apply wave_correct.
  - destruct (is_defined Tan a) eqn:test; [now apply tan_correct|apply I.whole_correct].
  - apply increasing_correct; auto using asin_at_correct, asin_le.
  - rewrite <- Ropp_involutive.
    apply I.neg_correct, (increasing_correct _ (fun r => - acos r)); trivial.
    + auto using I.neg_correct, acos_at_correct.
    + intros r s _ _ less%asin_le. rewrite !acos_complement. lra.
  - apply increasing_correct; auto using atan_at_correct.
    intros r s _ _ [less| ->]; [now apply Rlt_le, atan_increasing|apply Rle_refl].
Qed.

Definition pow a b :=
  let positive := increasing exp_at (I.mul b (increasing log_at a)) in
  if I.lt I.zero a then positive else if I.le a I.zero then I.zero else I.hull I.zero positive.

Theorem pow_correct a b x y : contains a x -> contains b y -> contains (pow a b) (power x y).
Proof.
  intros Ha Hb. unfold pow, power. set (positive := increasing exp_at _). cbv zeta.
  assert (0 < x -> contains positive (Rpower x y))
    by (intros; now apply exp_correct, I.mul_correct, log_correct).
  destruct (I.lt I.zero a) eqn:above_zero; [|destruct (I.le a I.zero) eqn:below_zero]; read_tests;
    case Rlt_bool_spec; intros; try (exfalso; lra); auto using I.hull_correct, I.zero_correct.
Qed.

(** ** Enclosures of the coefficients *)

Definition third := I.of_Q (1 # 3).
Definition sixth := I.of_Q (1 # 6).
Definition cube u := I.mul u (I.sqr u).

Lemma inverse_correct d : contains (I.of_Q (1 # d)) (/ IZR (Zpos d)).
Proof. rewrite <- Rmult_1_l. apply (I.of_Q_correct (1 # d)). Qed.

Definition asin_coefficient (n : nat) a :=
  let u := I.div I.one (I.sqrt (I.sub I.one (I.sqr a))) in
  by_order n u (I.mul (I.mul half a) (cube u))
    (I.mul (I.add sixth (I.mul third (I.sqr a))) (I.mul (cube u) (I.sqr u))).

Definition smooth_coefficient (f : func) (n : nat) a :=
  match f with
  | Sqrt =>
      let u := I.div half (I.sqrt a) in
      by_order n u (I.neg (cube u)) (I.mul (I.add (cube u) (cube u)) (I.sqr u))
  | Exp => let u := enclose Exp a in by_order n u (I.mul half u) (I.mul sixth u)
  | Log =>
      let u := I.div I.one a in by_order n u (I.neg (I.mul half (I.sqr u))) (I.mul third (cube u))
  | Sin =>
      by_order n (enclose Cos a) (I.neg (I.mul half (enclose Sin a)))
        (I.neg (I.mul sixth (enclose Cos a)))
  | Cos =>
      by_order n (I.neg (enclose Sin a)) (I.neg (I.mul half (enclose Cos a)))
        (I.mul sixth (enclose Sin a))
  | Tan =>
      let t := enclose Tan a in let u := I.add I.one (I.sqr t) in
      by_order n u (I.mul t u) (I.mul (I.add third (I.sqr t)) u)
  | Asin => asin_coefficient n a
  | Acos => I.neg (asin_coefficient n a)
  | Atan =>
      let u := I.div I.one (I.add I.one (I.sqr a)) in
      by_order n u (I.neg (I.mul a (I.sqr u))) (I.mul (I.sub (I.sqr a) third) (cube u))
  end.

Definition coefficient f n a := if is_smooth f a then smooth_coefficient f n a else I.whole.

Theorem coefficient_correct f n a x : contains a x -> contains (coefficient f n a) (taylor f n x).
Proof.
  intros H. unfold coefficient. case is_smooth; [|apply I.whole_correct].
  destruct f, n as [|[|[|n]]];
    cbv [smooth_coefficient asin_coefficient cube taylor Derivatives.taylor asin_taylor];
    repeat lazymatch goal with
    | |- contains (enclose ?g _) _ => exact (enclose_correct g a x H)
    | |- contains third _ => exact (inverse_correct 3)
    | |- contains sixth _ => exact (inverse_correct 6)
    | |- contains (I.sqr _) _ => apply I.sqr_correct
    | |- contains (I.sqrt _) _ => apply I.sqrt_correct
    | |- contains (I.neg _) _ => apply I.neg_correct
    | |- contains (I.add _ _) _ => apply I.add_correct
    | |- contains (I.sub _ _) _ => apply I.sub_correct
    | |- contains (I.mul _ _) _ => apply I.mul_correct
    | |- contains (I.div _ _) _ => apply I.div_correct
    | |- _ => enclose
    end.
Qed.

End F.

Global Opaque F.pi F.enclose F.is_defined F.is_smooth F.pow F.taylor F.coefficient.
