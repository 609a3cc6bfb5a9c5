(** * Intervals whose ends are primitive floats, rounded outward.

    An end may be infinite on its own side. Each rounded operation is written for its upper end:
    the lower end is the opposite of the upper end of the opposite. certify/numbers/intervals.py
    computes the same numbers. *)

From Coq Require Import Floats Uint63 ZArith QArith Qreals Reals Lra Lia.
From Flocq Require Import Core.
From Certify Require Import Rationals Upward.
From Certify Require Export IntervalArithmetic Floats.
Import Binary64.
Open Scope R_scope.

Record interval := Bounds { lo : float; hi : float }.

#[export] Instance between_ends : membership interval :=
  fun a x => below (lo a) x /\ above (hi a) x.

Module I.

Lemma contains_ends a x : contains a x ->
  exists l h, stands (lo a) l /\ stands (hi a) h /\ l <= x <= h /\ contains a l /\ contains a h.
Proof.
  intros [B A]. destruct (below_stands _ _ B) as (l & Sl & Hl & Bl).
  destruct (above_stands _ _ A) as (h & Sh & Hh & Ah).
  exists l, h. repeat split; eauto using above_le, below_le.
Qed.

Lemma connected a x y z : contains a x -> contains a z -> x <= y <= z -> contains a y.
Proof. intros [B _] [_ A] [left right]. split; eauto using above_le, below_le. Qed.

(** ** Constants *)

Definition whole := Bounds neg_infinity infinity.
Definition zero := Bounds 0 0.
Definition one := Bounds 1 1.
Definition point (f : float) := if is_real f then Bounds f f else whole.

Lemma whole_correct x : contains whole x.
Proof. now split; left. Qed.

Lemma point_correct f : contains (point f) (val f).
Proof.
  unfold point. destruct (is_real f) eqn:F; [|apply whole_correct].
  split; right; auto using Rle_refl.
Qed.

Lemma point_stands f x : stands f x -> contains (point f) x.
Proof. intros [[_ ->]|[[-> _]|[-> _]]]; [apply point_correct|apply whole_correct..]. Qed.

Lemma zero_correct : contains zero 0.
Proof. rewrite <- val_0. apply (point_correct 0). Qed.

Lemma one_correct : contains one 1.
Proof. rewrite <- val_1. apply (point_correct 1). Qed.

(** ** Operations that do not round *)

Definition neg a := Bounds (- hi a) (- lo a).
Definition abs a := Bounds (fmax (fmax (lo a) (- hi a)) 0) (fmax (- lo a) (hi a)).
Definition min a b := Bounds (fmin (lo a) (lo b)) (fmin (hi a) (hi b)).
Definition max a b := Bounds (fmax (lo a) (lo b)) (fmax (hi a) (hi b)).
Definition hull a b := Bounds (fmin (lo a) (lo b)) (fmax (hi a) (hi b)).
Definition meet a b := Bounds (fmax (lo a) (lo b)) (fmin (hi a) (hi b)).
Definition upper a := point (hi a).
Definition lower a := point (lo a).
Definition up_to a := Bounds neg_infinity (hi a).
Definition from a := Bounds (lo a) infinity.
Definition symmetric a := let size := fmax (- lo a) (hi a) in Bounds (- size) size.

Lemma neg_correct a x : contains a x -> contains (neg a) (- x).
Proof.
  intros [B A]. split; [apply below_opp; now rewrite Ropp_involutive|now apply above_opp].
Qed.

Lemma size_correct a x : contains a x -> above (fmax (- lo a) (hi a)) (Rabs x).
Proof.
  intros [B%above_opp A]. apply above_le with (1 := fmax_above _ _ _ _ B A).
  unfold Rabs. case Rcase_abs; auto using Rmax_l, Rmax_r.
Qed.

Lemma abs_correct a x : contains a x -> contains (abs a) (Rabs x).
Proof.
  intros H. split; [|now apply size_correct]. destruct (neg_correct a x H) as [B' _], H as [B _].
  cbn [abs lo]. repeat apply fmax_either.
  - apply below_le with (1 := B), Rle_abs.
  - apply below_le with (1 := B'). rewrite <- Rabs_Ropp. apply Rle_abs.
  - apply below_0, Rabs_pos.
Qed.

Lemma min_correct a b x y : contains a x -> contains b y -> contains (min a b) (Rmin x y).
Proof.
  intros [Ba Aa] [Bb Ab]. split; [now apply fmin_below|].
  cbn [min hi]. apply fmin_either; eauto using above_le, Rmin_l, Rmin_r.
Qed.

Lemma max_correct a b x y : contains a x -> contains b y -> contains (max a b) (Rmax x y).
Proof.
  intros [Ba Aa] [Bb Ab]. split; [|now apply fmax_above].
  cbn [max lo]. apply fmax_either; eauto using below_le, Rmax_l, Rmax_r.
Qed.

Lemma meet_correct a b x : contains a x -> contains b x -> contains (meet a b) x.
Proof.
  intros [Ba Aa] [Bb Ab]. split; cbn [meet lo hi]; [now apply fmax_either|now apply fmin_either].
Qed.

Lemma hull_correct a b x : contains a x \/ contains b x -> contains (hull a b) x.
Proof. unfold contains, between_ends. split; [apply fmin_of_one|apply fmax_of_one]; tauto. Qed.

Lemma up_to_correct a x y : contains a x -> y <= x -> contains (up_to a) y.
Proof. intros [_ A] less. split; [now left|now apply above_le with x]. Qed.

Lemma from_correct a x y : contains a x -> x <= y -> contains (from a) y.
Proof. intros [B _] less. split; [now apply below_le with x|now left]. Qed.

Lemma symmetric_correct a x y : contains a x -> Rabs y <= Rabs x -> contains (symmetric a) y.
Proof.
  intros A%size_correct less%Rabs_le_inv.
  split; [apply below_opp|]; apply above_le with (1 := A); lra.
Qed.

Lemma upper_correct a x : contains a x -> exists u, contains (upper a) u /\ x <= u.
Proof. intros [_ (u & S%point_stands & H & _)%above_stands]. eauto. Qed.

Lemma lower_correct a x : contains a x -> exists l, contains (lower a) l /\ l <= x.
Proof. intros [(l & S%point_stands & H & _)%below_stands _]. eauto. Qed.

(** ** Tests *)

Definition le a b := (hi a <=? lo b)%float.
Definition lt a b := (hi a <? lo b)%float.
Definition nonzero a := if lt zero a then true else lt a zero.
Definition is_zero a := if le zero a then le a zero else false.
Definition bounded a := if is_real (lo a) then is_real (hi a) else false.

Lemma le_correct a b x y : le a b = true -> contains a x -> contains b y -> x <= y.
Proof.
  intros test [_ A] [B _]. revert test. unfold le.
  destruct (above_stands _ _ A) as (h & Sh & Hh & _), (below_stands _ _ B) as (l & Sl & Hl & _).
  destruct A as [E|[F _]], B as [E'|[G _]]; [now rewrite E, E'|compare_floats; [lra|easy]..].
Qed.

Lemma lt_correct a b x y : lt a b = true -> contains a x -> contains b y -> x < y.
Proof.
  intros test [_ A] [B _]. revert test. unfold lt.
  destruct (above_stands _ _ A) as (h & Sh & Hh & _), (below_stands _ _ B) as (l & Sl & Hl & _).
  destruct A as [E|[F _]], B as [E'|[G _]]; [now rewrite E, E'|compare_floats; [lra|easy]..].
Qed.

Lemma nonzero_correct a x : nonzero a = true -> contains a x -> x <> 0.
Proof.
  unfold nonzero. intros test H. destruct (lt zero a) eqn:positive.
  - apply Rgt_not_eq, (lt_correct _ _ _ _ positive zero_correct H).
  - apply Rlt_not_eq, (lt_correct _ _ _ _ test H zero_correct).
Qed.

Lemma is_zero_correct a x : is_zero a = true -> contains a x -> x = 0.
Proof.
  intros [left right]%andb_prop H. apply Rle_antisym; eauto using le_correct, zero_correct.
Qed.

Lemma bounded_correct a x : bounded a = true -> contains a x ->
  val (lo a) <= x <= val (hi a) /\ Rabs x < bpow radix2 1024.
Proof.
  intros [L H]%andb_prop [[E|[_ B]] [E'|[_ A]]]; try (now rewrite E in L); [now rewrite E' in H|].
  pose proof (val_range (lo a)). pose proof (val_range (hi a)). split; [|apply Rabs_lt]; lra.
Qed.

(** ** Arithmetic *)

Definition add a b := Bounds (- add_up (- lo a) (- lo b)) (add_up (hi a) (hi b)).
Definition sub a b := Bounds (- add_up (- lo a) (hi b)) (add_up (hi a) (- lo b)).

Lemma add_correct a b x y : contains a x -> contains b y -> contains (add a b) (x + y).
Proof.
  intros [Ba Aa] [Bb Ab]. split; [apply below_opp; rewrite Ropp_plus_distr|];
    apply add_up_correct; auto using above_opp.
Qed.

Lemma sub_correct a b x y : contains a x -> contains b y -> contains (sub a b) (x - y).
Proof.
  intros [Ba Aa] [Bb Ab]. split; [apply below_opp; replace (- (x - y)) with (- x + y) by ring|];
    apply add_up_correct; auto using above_opp.
Qed.

(** The signs tell which corner is highest, unless both intervals have 0 inside. *)
Definition mul_hi (al ah bl bh : float) : float :=
  (if (if 0 <=? al then true else if 0 <=? bl then 0 <? ah else false)
   then mul_up (if 0 <=? bh then ah else al) bh
   else let left := mul_up (if 0 <=? bl then ah else al) bl in
        if ah <=? 0 then left else if bh <=? 0 then left else fmax left (mul_up ah bh))%float.

Lemma mul_hi_correct a b x y :
  contains a x -> contains b y -> above (mul_hi (lo a) (hi a) (lo b) (hi b)) (x * y).
Proof.
  intros (al & ah & Sal & Sah & Hx & _)%contains_ends (bl & bh & Sbl & Sbh & Hy & _)%contains_ends.
  assert (corners : x * y <= Rmax (Rmax (al * bl) (al * bh)) (Rmax (ah * bl) (ah * bh))).
  { apply Rmax_Rle. destruct (Rle_dec 0 y); [right|left]; apply Rmax_Rle.
    - destruct (Rle_dec 0 ah); [right|left]; nra.
    - destruct (Rle_dec 0 al); [right|left]; nra. }
  unfold mul_hi. cbv zeta. repeat compare_floats; try (exfalso; lra);
    (eapply above_le; [try apply fmax_above; apply mul_up_correct; eassumption|]);
    apply Rle_trans with (1 := corners); clear corners; repeat apply Rmax_lub;
    try apply Rmax_l; try apply Rmax_r; try (apply Rmax_Rle; left); nra.
Qed.

Definition mul (a b : interval) :=
  let (al, ah) := a in let (bl, bh) := b in
  Bounds (- mul_hi (- ah) (- al) bl bh) (mul_hi al ah bl bh).

Lemma mul_correct a b x y : contains a x -> contains b y -> contains (mul a b) (x * y).
Proof.
  intros Ha Hb. generalize (mul_hi_correct _ _ _ _ Ha Hb).
  generalize (mul_hi_correct _ _ _ _ (neg_correct _ _ Ha) Hb). rewrite Ropp_mult_distr_l_reverse.
  destruct a, b. now split; [apply below_opp|].
Qed.

Definition sqr a := let size := abs a in mul size size.

Lemma sqr_correct a x : contains a x -> contains (sqr a) (x * x).
Proof.
  intros H%abs_correct. rewrite <- (Rabs_pos_eq (x * x)), Rabs_mult by nra. now apply mul_correct.
Qed.

Definition div_hi (ah : float) b := div_up ah (if (0 <=? ah)%float then lo b else hi b).

Lemma div_hi_correct ah b x y :
  lt zero b = true -> above ah x -> contains b y -> above (div_hi ah b) (x / y).
Proof.
  intros positive (h & Sh & Hx & _)%above_stands (bl & bh & Sl & Su & Hy & Cl & _)%contains_ends.
  pose proof (lt_correct _ _ _ _ positive zero_correct Cl) as low.
  assert (inverses : 0 < / bh /\ / bh <= / y /\ / y <= / bl).
  { repeat split; [apply Rinv_0_lt_compat|apply Rinv_le_contravar..]; lra. }
  unfold div_hi. compare_floats;
    (eapply above_le; [apply div_up_correct; try eassumption; lra|unfold Rdiv; nra]).
Qed.

Definition div_positive a b :=
  if (0 <? hi b)%float then Bounds (- div_hi (- lo a) b) (div_hi (hi a) b) else whole.

Lemma div_positive_correct a b x y :
  lt zero b = true -> contains a x -> contains b y -> contains (div_positive a b) (x / y).
Proof.
  intros positive [B A] Hb. unfold div_positive. case PrimFloat.ltb; [|apply whole_correct].
  split; [apply below_opp; rewrite <- Ropp_div|]; apply div_hi_correct; auto using above_opp.
Qed.

(** The whole line if [b] contains 0. *)
Definition div a b :=
  if lt zero b then div_positive a b
  else if lt zero (neg b) then div_positive (neg a) (neg b) else whole.

Lemma div_correct a b x y : contains a x -> contains b y -> contains (div a b) (x / y).
Proof.
  intros Ha Hb. unfold div. destruct (lt zero b) eqn:positive; [now apply div_positive_correct|].
  destruct (lt zero (neg b)) eqn:negative; [|apply whole_correct].
  replace (x / y) with (- x / - y) by (unfold Rdiv; rewrite Rinv_opp; ring).
  apply div_positive_correct; auto using neg_correct.
Qed.

Definition sqrt a := Bounds (sqrt_toward next_down (lo a)) (sqrt_toward next_up (hi a)).

Lemma sqrt_correct a x : contains a x -> contains (sqrt a) (R_sqrt.sqrt x).
Proof. intros [B A]. split; [now apply sqrt_down_correct|now apply sqrt_up_correct]. Qed.

(** A finite number near the middle. *)
Definition mid a : float :=
  let m := (0.5 * lo a + 0.5 * hi a)%float in if is_real m then m else 0%float.

(** ** To and from rational numbers *)

(** For a positive number that needs no rounding, but may have overflowed. *)
Definition exactly (f : float) :=
  if is_real f then Bounds f f else if (0 <? f)%float then Bounds greatest infinity else whole.

Lemma exactly_correct f x : stands f x -> contains (exactly f) x.
Proof.
  intros [[F ->]|[[-> large]|[-> _]]]; [| |apply whole_correct].
  - unfold exactly. rewrite F. split; right; auto using Rle_refl.
  - split; [right|now left]. pose proof (val_range greatest). split; [easy|].
    change (val greatest <= x). lra.
Qed.

Definition dyadic (m e : Z) :=
  if ((0 <=? m) && (m <=? 0x20000000000000) && (-1074 <=? e))%Z%bool
  then exactly (Z.ldexp (of_uint63 (of_Z m)) e) else whole.

Lemma dyadic_correct m e : contains (dyadic m e) (IZR m * bpow radix2 e).
Proof.
  unfold dyadic. destruct (_ && _)%bool eqn:test; [|apply whole_correct].
  assert (same : to_Z (of_Z m) = m) by (rewrite of_Z_spec; apply Z.mod_small; cbn; lia).
  destruct (of_uint63_exact (of_Z m)) as [F E]; [lia|]. apply exactly_correct.
  rewrite <- rnd_exact by (apply dyadic_format; lia). rewrite <- same at 2. rewrite <- E.
  now apply ldexp_rounds.
Qed.

Definition pow2 (e : Z) := if (e <? -1074)%Z then hull zero (dyadic 1 (-1074)) else dyadic 1 e.

Lemma pow2_correct e : contains (pow2 e) (bpow radix2 e).
Proof.
  unfold pow2. case Z.ltb_spec; intros tiny; [|rewrite <- Rmult_1_l; apply dyadic_correct].
  apply connected with 0 (1 * bpow radix2 (-1074)).
  - apply hull_correct. left. apply zero_correct.
  - apply hull_correct. right. apply dyadic_correct.
  - rewrite Rmult_1_l. split; [apply bpow_ge_0|apply bpow_le; lia].
Qed.

(** Every leaf under a lemma reads the lemma's numbers. Most are floats, which need no division. *)
Definition of_positive_Q (q : Q) :=
  let k := Z.log2 (Zpos (Qden q)) in
  if ((Zpos (Qden q) =? Z.shiftl 1 k) && (k <=? 1074) && (Qnum q <=? 0x20000000000000))%Z%bool
  then dyadic (Qnum q) (- k)
  else
    let e := Z.max (mag_Q q - 53) (-1074) in
    let s := scale_Q q (- e) in
    let (m, r) := divide (Qnum s) (Qden s) in
    if (r =? 0)%Z then dyadic m e else Bounds (lo (dyadic m e)) (hi (dyadic (m + 1) e)).

Lemma of_positive_Q_correct q : contains (of_positive_Q q) (Q2R q).
Proof.
  unfold of_positive_Q. cbv zeta. destruct (_ && _)%bool eqn:is_float.
  { apply andb_prop in is_float as [[power%Z.eqb_eq _]%andb_prop _]. unfold Q2R. rewrite power at 2.
    rewrite Z.shiftl_1_l, (IZR_Zpower radix2), <- bpow_opp by apply Z.log2_nonneg.
    apply dyadic_correct. }
  generalize (Z.max (mag_Q q - 53) (-1074)). intros e.
  replace (Q2R q) with (Q2R (scale_Q q (- e)) * bpow radix2 e)
    by (rewrite scale_Q_correct, Rmult_assoc, <- bpow_plus, Z.add_opp_diag_l; apply Rmult_1_r).
  destruct (scale_Q q (- e)) as [n d]. unfold Q2R. cbn [Qnum Qden].
  generalize (divide_correct n d). destruct divide as [m r].
  intros (-> & left%IZR_le & right%IZR_lt). rewrite plus_IZR, mult_IZR.
  replace (_ * / _) with (IZR m + IZR r * / IZR (Zpos d)) by (field; lra).
  assert (fraction : 0 <= IZR r * / IZR (Zpos d) <= 1).
  { pose proof (Rinv_0_lt_compat (IZR (Zpos d))). pose proof (Rinv_r (IZR (Zpos d))). nra. }
  case Z.eqb_spec; [intros ->; rewrite Rmult_0_l, Rplus_0_r; apply dyadic_correct|intros _].
  pose proof (bpow_gt_0 radix2 e). split.
  - apply below_le with (1 := proj1 (dyadic_correct m e)). nra.
  - apply above_le with (1 := proj2 (dyadic_correct (m + 1) e)). rewrite plus_IZR. nra.
Qed.

(** The tightest enclosure, so it does not depend on how the fraction is written. *)
Definition of_Q (q : Q) := if (Qnum q <? 0)%Z then neg (of_positive_Q (- q)) else of_positive_Q q.

Lemma of_Q_correct q : contains (of_Q q) (Q2R q).
Proof.
  unfold of_Q. case Z.ltb; [|apply of_positive_Q_correct].
  rewrite <- Ropp_involutive, <- Q2R_opp. apply neg_correct, of_positive_Q_correct.
Qed.

Fixpoint odd_part (m : positive) (e : Z) : Q :=
  match m with xO half => odd_part half (Z.succ e) | _ => scale_Q (Zpos m # 1) e end.

Lemma odd_part_correct m : forall e, Q2R (odd_part m e) = IZR (Zpos m) * bpow radix2 e.
Proof.
  induction m as [m _|m IH|]; intros e; cbn [odd_part]; rewrite ?scale_Q_correct, ?Q2R_integer;
    trivial.
  rewrite IH, (Pos2Z.inj_xO m), mult_IZR, <- Z.add_1_r, bpow_plus_1. simpl (IZR radix2). ring.
Qed.

(** In lowest terms. *)
Definition to_Q (f : float) : Q :=
  match Prim2SF f with
  | S754_finite negative m e => if negative then - odd_part m e else odd_part m e
  | _ => 0
  end%Q.

Lemma to_Q_correct f : Q2R (to_Q f) = val f.
Proof.
  rewrite val_computed. unfold to_Q. destruct (Prim2SF f) as [| | |[|] m e]; try apply Q2R_integer.
  - rewrite Q2R_opp, odd_part_correct. apply Ropp_mult_distr_l.
  - apply odd_part_correct.
Qed.

Definition ends a := if bounded a then Some (to_Q (lo a), to_Q (hi a)) else None.

Lemma ends_correct a l u x : ends a = Some (l, u) -> contains a x -> Q2R l <= x <= Q2R u.
Proof.
  unfold ends. destruct (bounded a) eqn:finite; [|easy]. intros [= <- <-] H.
  rewrite !to_Q_correct. now apply bounded_correct.
Qed.

End I.

(** Proofs elsewhere go through the lemmas above. *)
Global Opaque contains I.whole I.zero I.one I.point I.of_Q I.pow2 I.neg I.abs I.sqr I.sqrt I.upper
  I.lower I.up_to I.from I.symmetric I.add I.sub I.mul I.div I.min I.max I.hull I.meet I.le I.lt
  I.nonzero I.is_zero I.bounded I.ends I.mid I.to_Q.

Lemma literal_correct c : contains (I.of_Q (Graph.rational_of c)) (Graph.real_of c).
Proof. rewrite <- Graph.rational_of_correct. apply I.of_Q_correct. Qed.

Create HintDb interval discriminated.
#[export] Hint Resolve I.whole_correct I.zero_correct I.one_correct I.point_correct I.of_Q_correct
  I.pow2_correct I.neg_correct I.abs_correct I.sqrt_correct I.add_correct I.sub_correct
  I.mul_correct I.div_correct I.min_correct I.max_correct I.meet_correct literal_correct
  : interval.
