(** * Intervals of any precision, with rounding, as an arithmetic for emulation. *)

From Coq Require Import Reals QArith Qreals Lra Lia.
From Bignums Require Import BigZ.
From Interval Require Import Specific_bigint Specific_ops Float_full Xreal Basic Interval.
From Flocq Require Import Core.
From Certify Require Import Graph RoundingFacts FunctionRules.
From Certify Require Export BigIntervals.
From Certify Require Import Emulation.
Open Scope R_scope.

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

(** Most coordinates of a point are floats. A division would pad each to the whole precision. *)
Definition of_constant (q : Q) : W.type :=
  let shift := Z.log2 (Zpos (Qden q)) in
  if (Zpos (Qden q) =? Z.shiftl 1 shift)%Z
  then single (dyadic (BigZ.of_Z (Qnum q)) (BigZ.of_Z (- shift)))
  else of_rational bits q.

Definition precise : arithmetic W.type := {|
  unknown := Float.Inan;
  constant := of_constant;
  circle := W.pi bits;
  opposite := W.neg;
  sum := W.add bits;
  product := W.mul bits;
  quotient := W.div bits;
  raised := @positive_power _ (big_functions bits);
  either := W.join;
  applied := @enclose_function _ (big_functions bits);
  rounded_to := round_interval;
  shortened a := a;
  order := compared bits;
  magnitude a :=
    match W.upper a with Specific_ops.Float m e => BigZ.to_Z (size_of m e) - 1 | _ => 0 end%Z |}.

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

Lemma round_end_correct f r m e :
  inside (round_end f r m e)
    (round radix2 (fexp f) (integer_rounding r) (IZR (BigZ.to_Z m) * bpow radix2 (BigZ.to_Z e))).
Proof.
  unfold round_end. set (unit := BigZ.max _ _).
  generalize (mul_inside bits _ _ _ _ (to_integer_correct r m (e - unit)%bigZ)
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

Lemma of_constant_correct q : inside (of_constant q) (Q2R q).
Proof.
  unfold of_constant. case Z.eqb_spec; [intros power|intros _; apply of_rational_correct].
  apply single_correct. rewrite dyadic_correct, !BigZ.spec_of_Z, bpow_opp. unfold Q2R.
  rewrite power at 2. now rewrite Z.shiftl_1_l, <- IZR_Zpower by apply Z.log2_nonneg.
Qed.

Theorem precise_sound : sound precise inside.
Proof.
  split; cbn [precise unknown constant circle opposite sum product quotient raised either
    applied rounded_to shortened order].
  - easy.
  - apply of_constant_correct.
  - apply W.pi_correct.
  - intros a x. apply (W.neg_correct a (Xreal x)).
  - intros a b x y. apply (W.add_correct bits a b (Xreal x) (Xreal y)).
  - apply mul_inside.
  - apply div_inside.
  - exact (@positive_power_correct _ _ _ (big_functions_sound bits)).
  - intros a b x. apply W.join_correct.
  - exact (@enclose_function_correct _ _ _ (big_functions_sound bits)).
  - apply round_interval_correct.
  - easy.
  - apply compared_correct.
Qed.

End Precision.
