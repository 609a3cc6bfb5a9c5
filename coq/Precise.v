(** * CoqInterval's intervals of any precision, as an arithmetic. *)

From Coq Require Import Reals QArith Qreals Lra Lia.
From Bignums Require Import BigZ.
From Interval Require Import Specific_bigint Specific_ops Float_full Xreal Basic Interval.
From Flocq Require Import Core Digits.
From Certify Require Import Graph RoundingFacts Emulation.
Open Scope R_scope.

Module Wide := SpecificFloat BigIntRadix2.
Module W := FloatIntervalFull Wide.

Definition inside (a : W.type) (x : R) : Prop := contains (W.convert a) (Xreal x).

Definition dyadic (m e : BigZ.t) : Wide.type := Specific_ops.Float m e.
Definition single (x : Wide.type) : W.type := Float.Ibnd x x.

Lemma dyadic_correct m e :
  Wide.toX (dyadic m e) = Xreal (IZR (BigZ.to_Z m) * bpow radix2 (BigZ.to_Z e)).
Proof.
  unfold Wide.toX, Wide.toF, dyadic. generalize (BigIntRadix2.mantissa_sign_correct m).
  change BigIntRadix2.MtoZ with BigZ.to_Z. destruct BigIntRadix2.mantissa_sign as [|s p].
  - intros ->. now rewrite Rmult_0_l.
  - intros [-> _]. cbn [FtoX]. rewrite FtoR_split. now destruct s.
Qed.

Lemma single_correct a x : Wide.toX a = Xreal x -> inside (single a) x.
Proof.
  intros H. change (contains (Ibnd (Wide.toX a) (Wide.toX a)) (Xreal x)). rewrite H. simpl. lra.
Qed.

(** CoqInterval's partial functions give the whole line where they are undefined. *)
Lemma inside_partial a (undefined : bool) x :
  contains (W.convert a) (if undefined then Xnan else Xreal x) -> inside a x.
Proof. unfold inside. destruct undefined; [|easy]. now destruct (W.convert a). Qed.

Lemma nearest_away_by_truncation x : ZnearestA x = (Ztrunc (x * 2) - Ztrunc x)%Z.
Proof.
  pose proof (Zfloor_lb x) as below. pose proof (Zfloor_ub x) as above.
  assert (ceiling : forall y n, IZR n - 1 < y <= IZR n -> Zceil y = n).
  { intros y n H. apply Zceil_imp. now rewrite minus_IZR. }
  assert (floor : forall y n, IZR n <= y < IZR n + 1 -> Zfloor y = n).
  { intros y n H. apply Zfloor_imp. now rewrite plus_IZR. }
  unfold Znearest. destruct (Rle_or_lt 0 x) as [positive|negative].
  - rewrite !Ztrunc_floor, Zle_bool_true by (lra || now apply Zfloor_lub).
    set (n := Zfloor x) in *. case Rcompare_spec; intros side.
    + rewrite (floor _ (n + n)%Z); [lia|rewrite plus_IZR; lra].
    + rewrite (floor _ (n + n + 1)%Z), (ceiling _ (n + 1)%Z); [lia|rewrite !plus_IZR; lra..].
    + rewrite (floor _ (n + n + 1)%Z), (ceiling _ (n + 1)%Z); [lia|rewrite !plus_IZR; lra..].
  - rewrite !Ztrunc_ceil, Zle_bool_false by (lra || (apply lt_IZR; lra)).
    set (n := Zfloor x) in *. destruct below as [below|whole].
    + rewrite (ceiling x (n + 1)%Z) by (rewrite plus_IZR; lra). case Rcompare_spec; intros side.
      * rewrite (ceiling _ (n + n + 1)%Z); [lia|rewrite !plus_IZR; lra].
      * rewrite (ceiling _ (n + n + 1)%Z); [lia|rewrite !plus_IZR; lra].
      * rewrite (ceiling _ (n + n + 1 + 1)%Z); [lia|rewrite !plus_IZR; lra].
    + rewrite Rcompare_Lt, (ceiling x n), (ceiling _ (n + n)%Z); [lia|rewrite ?plus_IZR; lra..].
Qed.

(** A hint, which needs no proof. *)
Definition lower_end (a : W.type) : Q :=
  match W.lower a with
  | Specific_ops.Float m e =>
      if (BigZ.abs e <? 70000)%bigZ then (BigZ.to_Z m # 1) * Qpower 2 (BigZ.to_Z e) else 0
  | _ => 0
  end%Q.

Section Precision.
Variable bits : Wide.precision.

Definition of_rational (q : Q) : W.type :=
  match Qden q with
  | xH => W.fromZ bits (Qnum q)
  | d => W.div bits (W.fromZ bits (Qnum q)) (W.fromZ bits (Zpos d))
  end.

Definition compared (a b : W.type) : option comparison :=
  match W.sign_strict (W.sub bits a b) with
  | Xlt => Some Lt | Xeq => Some Eq | Xgt => Some Gt | Xund => None
  end.

Definition right_angle := W.div bits (W.pi bits) (W.fromZ bits 2).

Definition arcsine (a : W.type) : W.type :=
  let one := W.fromZ bits 1 in
  match compared a (W.fromZ bits (-1)), compared a one with
  | Some Gt, Some Lt => W.atan bits (W.div bits a (W.sqrt bits (W.sub bits one (W.mul bits a a))))
  | Some Eq, _ => W.neg right_angle
  | _, Some Eq => right_angle
  | _, _ => Float.Inan
  end.

(** Reducing a large argument costs CoqInterval up to two bits for each bit of its size. *)
Definition periodic (a : W.type) : Wide.precision :=
  (bits + 2 * BigZ.min 20000 (BigZ.max 0 (Wide.mag (W.upper (W.abs a)))))%bigZ.

(** Beyond this argument the exponents of the result are too long to compute with. *)
Definition exponential (a : W.type) : W.type :=
  let low := W.fromZ bits (-65536) in
  let high := W.fromZ bits 65536 in
  match compared a low, compared high a with
  | Some Lt, _ => W.join (W.fromZ bits 0) (W.exp bits low)
  | _, Some Lt => W.upper_extent (W.exp bits high)
  | _, _ => W.exp bits a
  end.

(** CoqInterval's own tangent stops at the first pole. *)
Definition function (f : func) (a : W.type) : W.type :=
  match f with
  | Sqrt => W.sqrt bits a | Exp => exponential a | Log => W.ln bits a
  | Sin => W.sin (periodic a) a | Cos => W.cos (periodic a) a
  | Tan => W.div bits (W.sin (periodic a) a) (W.cos (periodic a) a)
  | Atan => W.atan bits a
  | Asin => arcsine a
  | Acos => W.sub bits right_angle (arcsine a)
  end.

(** The integer that [m * 2 ^ e] rounds to. *)
Definition to_integer (r : mode) (m e : BigZ.t) : W.type :=
  let by_mode r e := single (Wide.nearbyint r (dyadic m e)) in
  match r with
  | NearestEven => by_mode rnd_NE e
  | Up => by_mode rnd_UP e
  | Down => by_mode rnd_DN e
  | TowardZero => by_mode rnd_ZR e
  | NearestAway => W.sub bits (by_mode rnd_ZR (e + 1)%bigZ) (by_mode rnd_ZR e)
  end.

Definition size_of (m e : BigZ.t) : BigZ.t := (BigZ.log2 (BigZ.abs m) + 1 + e)%bigZ.

Definition round_end (f : format) (r : mode) (m e : BigZ.t) : W.type :=
  let unit := BigZ.max (size_of m e - BigZ.of_Z (Graph.prec f)) (BigZ.of_Z (emin f)) in
  W.mul bits (to_integer r m (e - unit)%bigZ) (single (dyadic 1 unit)).

(** Rounding is monotone, so it is enough to round both ends. *)
Definition round_interval (f : format) (r : mode) (a : W.type) : W.type :=
  match a with
  | Float.Ibnd (Specific_ops.Float m e) (Specific_ops.Float m' e') =>
      let low := round_end f r m e in
      if (BigZ.eqb m m' && BigZ.eqb e e')%bool then low else W.join low (round_end f r m' e')
  | _ => Float.Inan
  end.

Definition precise : arithmetic W.type := {|
  unknown := Float.Inan;
  constant := of_rational;
  circle := W.pi bits;
  opposite := W.neg;
  sum := W.add bits;
  product := W.mul bits;
  quotient := W.div bits;
  raised a b := exponential (W.mul bits b (W.ln bits a));
  either := W.join;
  applied := function;
  rounded_to := round_interval;
  shortened a := a;
  order := compared;
  magnitude a :=
    match W.upper a with Specific_ops.Float m e => BigZ.to_Z (size_of m e) - 1 | _ => 0 end%Z |}.

Lemma div_inside a b x y : inside a x -> inside b y -> inside (W.div bits a b) (x / y).
Proof. intros Ha Hb. eapply inside_partial, (W.div_correct _ _ _ _ _ Ha Hb). Qed.

Lemma sub_inside a b x y : inside a x -> inside b y -> inside (W.sub bits a b) (x - y).
Proof. apply (W.sub_correct bits a b (Xreal x) (Xreal y)). Qed.

Lemma mul_inside a b x y : inside a x -> inside b y -> inside (W.mul bits a b) (x * y).
Proof. apply (W.mul_correct bits a b (Xreal x) (Xreal y)). Qed.

Lemma whole_inside n : inside (W.fromZ bits n) (IZR n).
Proof. apply W.fromZ_correct. Qed.

Lemma ln_inside a x : inside a x -> inside (W.ln bits a) (ln x).
Proof.
  intros Ha. apply (inside_partial _ (negb (is_positive x))).
  generalize (W.ln_correct bits _ _ Ha). unfold Xbind, Xln'. now destruct is_positive.
Qed.

Lemma of_rational_correct q : inside (of_rational q) (Q2R q).
Proof.
  unfold of_rational, Q2R. destruct (Qden q); try (apply div_inside; apply whole_inside).
  rewrite Rinv_1, Rmult_1_r. apply whole_inside.
Qed.

Lemma compared_correct a b x y c :
  inside a x -> inside b y -> compared a b = Some c -> Rcompare x y = c.
Proof.
  intros Ha Hb. pose proof (sub_inside _ _ _ _ Ha Hb) as gap. unfold compared.
  generalize (W.sign_strict_correct (W.sub bits a b)).
  destruct W.sign_strict; intros H [= <-]; apply H in gap.
  - apply Rcompare_Eq. injection gap. lra.
  - apply Rcompare_Lt. simpl in gap. lra.
  - apply Rcompare_Gt. simpl in gap. lra.
Qed.

Lemma right_angle_correct : inside right_angle (PI / 2).
Proof. apply div_inside; [apply W.pi_correct|apply whole_inside]. Qed.

Lemma arcsine_correct a x : inside a x -> inside (arcsine a) (asin x).
Proof.
  intros Ha. unfold arcsine.
  assert (top : inside (match compared a (W.fromZ bits 1) with
                        | Some Eq => right_angle | _ => Float.Inan end) (asin x)).
  { destruct compared as [[]|] eqn:E; try exact I.
    apply (compared_correct _ _ _ _ _ Ha (whole_inside _)), Rcompare_Eq_inv in E.
    rewrite E, asin_1. apply right_angle_correct. }
  destruct (compared a (W.fromZ bits (-1))) as [[]|] eqn:low; try exact top;
    apply (compared_correct _ _ _ _ _ Ha (whole_inside _)) in low.
  - rewrite (Rcompare_Eq_inv _ _ low). change (-1) with (- (1)). rewrite asin_opp, asin_1.
    apply (W.neg_correct _ _ right_angle_correct).
  - destruct (compared a (W.fromZ bits 1)) as [[]|] eqn:high; try exact top.
    apply (compared_correct _ _ _ _ _ Ha (whole_inside _)) in high.
    rewrite asin_atan by auto using Rcompare_Lt_inv, Rcompare_Gt_inv.
    apply (W.atan_correct bits _ (Xreal _)), div_inside; auto.
    apply (W.sqrt_correct bits _ (Xreal _)), sub_inside; [apply whole_inside|now apply mul_inside].
Qed.

(** Left to unification, the uses of this unfold CoqInterval's functions, which takes seconds. *)
Lemma total_inside F g a x : W.extension (Xlift g) F -> inside a x -> inside (F a) (g x).
Proof. intros H Ha. exact (H _ _ Ha). Qed.

Lemma exponential_correct a x : inside a x -> inside (exponential a) (exp x).
Proof.
  intros Ha. pose proof (fun a x => total_inside _ exp a x (W.exp_correct bits)) as plain.
  assert (large : inside (match compared (W.fromZ bits 65536) a with
                          | Some Lt => W.upper_extent (W.exp bits (W.fromZ bits 65536))
                          | _ => W.exp bits a end) (exp x)).
  { destruct compared as [[]|] eqn:E; try now apply plain.
    apply (compared_correct _ _ _ _ _ (whole_inside _) Ha), Rcompare_Lt_inv, exp_increasing in E.
    eapply W.upper_extent_correct; [apply plain, whole_inside|now left]. }
  unfold exponential. cbv zeta.
  destruct (compared a (W.fromZ bits (-65536))) as [[]|] eqn:E; [exact large| |exact large..].
  apply (compared_correct _ _ _ _ _ Ha (whole_inside _)), Rcompare_Lt_inv, exp_increasing in E.
  apply (contains_connected _ 0 (exp (-65536))); [| |split; left; [apply exp_pos|exact E]];
    apply W.join_correct; [left; apply whole_inside|right; apply plain, whole_inside].
Qed.

Lemma function_correct f a x : inside a x -> inside (function f a) (apply f x).
Proof.
  intros Ha.
  pose proof (total_inside _ sin _ _ (W.sin_correct (periodic a)) Ha) as sine.
  pose proof (total_inside _ cos _ _ (W.cos_correct (periodic a)) Ha) as cosine.
  destruct f; cbn [function apply].
  - apply (W.sqrt_correct _ _ _ Ha).
  - now apply exponential_correct.
  - now apply ln_inside.
  - exact sine.
  - exact cosine.
  - exact (div_inside _ _ _ _ sine cosine).
  - now apply arcsine_correct.
  - replace (acos x) with (PI / 2 - asin x) by (unfold acos, asin; repeat case Rle_dec; lra).
    apply sub_inside; auto using right_angle_correct, arcsine_correct.
  - exact (total_inside _ atan _ _ (W.atan_correct bits) Ha).
Qed.

Lemma to_integer_correct r m e :
  inside (to_integer r m e)
    (IZR (integer_rounding r (IZR (BigZ.to_Z m) * bpow radix2 (BigZ.to_Z e)))).
Proof.
  assert (by_mode : forall r e, inside (single (Wide.nearbyint r (dyadic m e)))
    (Rnearbyint r (IZR (BigZ.to_Z m) * bpow radix2 (BigZ.to_Z e)))).
  { intros r' e'. apply single_correct. now rewrite Wide.nearbyint_correct, dyadic_correct. }
  destruct r; cbn [to_integer integer_rounding]; try apply by_mode.
  rewrite nearest_away_by_truncation, minus_IZR. apply sub_inside; [|apply by_mode].
  generalize (by_mode rnd_ZR (e + 1)%bigZ). now rewrite BigZ.spec_add, bpow_plus, Rmult_assoc.
Qed.

Lemma size_of_correct m e : BigZ.to_Z m <> 0%Z ->
  BigZ.to_Z (size_of m e) = mag radix2 (IZR (BigZ.to_Z m) * bpow radix2 (BigZ.to_Z e)).
Proof.
  intros nonzero. unfold size_of. rewrite !BigZ.spec_add, BigZ.spec_log2, BigZ.spec_abs.
  symmetry. etransitivity; [exact (mag_F2R_Zdigits radix2 _ _ nonzero)|]. f_equal.
  apply Zdigits_unique. change (BigZ.to_Z 1) with 1%Z. rewrite Z.add_simpl_r.
  apply Z.log2_spec. lia.
Qed.

Lemma round_end_correct f r m e :
  inside (round_end f r m e)
    (round radix2 (fexp f) (integer_rounding r) (IZR (BigZ.to_Z m) * bpow radix2 (BigZ.to_Z e))).
Proof.
  unfold round_end. set (unit := BigZ.max _ _).
  generalize (mul_inside _ _ _ _ (to_integer_correct r m (e - unit)%bigZ)
    (single_correct _ _ (dyadic_correct 1 unit))).
  set (result := W.mul _ _ _). change (BigZ.to_Z 1) with 1%Z. rewrite Rmult_1_l.
  unfold round, F2R, scaled_mantissa. cbn [Fnum Fexp].
  destruct (Z.eq_dec (BigZ.to_Z m) 0) as [->|nonzero].
  - assert (Valid_rnd (integer_rounding r)) by (destruct r; simpl; auto with typeclass_instances).
    now rewrite !Rmult_0_l, (Zrnd_IZR _ 0), !Rmult_0_l.
  - replace (cexp _ _ _) with (BigZ.to_Z unit).
    + unfold Z.sub. now rewrite BigZ.spec_sub, Rmult_assoc, <- bpow_plus.
    + unfold unit. now rewrite BigZ.spec_max, BigZ.spec_sub, !BigZ.spec_of_Z, size_of_correct.
Qed.

Lemma round_interval_correct f r a x : (1 < Graph.prec f)%Z ->
  inside a x -> inside (round_interval f r a) (round radix2 (fexp f) (integer_rounding r) x).
Proof.
  intros enough. destruct a as [|[|m e] [|m' e']]; try easy. intros Ha.
  change (contains (Ibnd (Wide.toX (dyadic m e)) (Wide.toX (dyadic m' e'))) (Xreal x)) in Ha.
  rewrite !dyadic_correct in Ha.
  destruct Ha as [low high]. cbn [round_interval].
  assert (Valid_rnd (integer_rounding r)) by (destruct r; simpl; auto with typeclass_instances).
  assert (Valid_exp (fexp f)) by now apply valid_fexp.
  destruct (_ && _)%bool eqn:same.
  - rewrite !BigZ.spec_eqb in same. apply andb_prop in same as [Hm%Z.eqb_eq He%Z.eqb_eq].
    rewrite <- Hm, <- He in high. rewrite (Rle_antisym _ _ high low). apply round_end_correct.
  - eapply contains_connected; [| |split; (apply round_le; [easy|easy|eassumption])];
      apply W.join_correct; [left|right]; apply round_end_correct.
Qed.

Theorem precise_sound : sound precise inside.
Proof.
  split; cbn [precise unknown constant circle opposite sum product quotient raised either
    applied rounded_to shortened order].
  - easy.
  - apply of_rational_correct.
  - apply W.pi_correct.
  - intros a x. apply (W.neg_correct a (Xreal x)).
  - intros a b x y. apply (W.add_correct bits a b (Xreal x) (Xreal y)).
  - apply mul_inside.
  - apply div_inside.
  - intros a b x y _ Ha Hb. apply exponential_correct, mul_inside; auto.
    now apply ln_inside.
  - intros a b x. apply W.join_correct.
  - apply function_correct.
  - apply round_interval_correct.
  - easy.
  - apply compared_correct.
Qed.

End Precision.
