(** * Rounding a rational number to any format, exactly. *)

From Coq Require Import Reals ZArith QArith Qreals Lra Lia.
From Coq Require Uint63.
From Flocq Require Import Core Digits.
From Certify Require Import Graph.
Open Scope R_scope.

Definition scale_Q (q : Q) (e : Z) : Q :=
  match e with
  | Zneg p => Qnum q # shift_pos p (Qden q)
  | _ => Z.shiftl (Qnum q) e # Qden q
  end.

Lemma scale_Q_correct q e : Q2R (scale_Q q e) = Q2R q * bpow radix2 e.
Proof.
  destruct e as [|p|p]; unfold scale_Q, Q2R; cbn [Qnum Qden].
  - now rewrite Rmult_1_r.
  - rewrite Z.shiftl_mul_pow2, mult_IZR, (IZR_Zpower radix2) by easy. ring.
  - rewrite shift_pos_correct, mult_IZR, Rinv_mult. simpl bpow. ring.
Qed.

Lemma Q2R_integer n : Q2R (n # 1) = IZR n.
Proof. unfold Q2R. simpl. field. Qed.

(** The lengths of the numerator and the denominator leave two candidates. *)
Definition mag_Q (q : Q) : Z :=
  let e := (Zdigits2 (Qnum q) - Zdigits2 (Zpos (Qden q)))%Z in
  let s := scale_Q q (- e) in
  if (Z.abs (Qnum s) <? Zpos (Qden s))%Z then e else (e + 1)%Z.

Lemma mag_Q_correct q : Q2R q <> 0 -> mag_Q q = mag radix2 (Q2R q).
Proof.
  intros nonzero. unfold mag_Q. set (e := (_ - _)%Z). set (s := scale_Q q (- e)).
  assert (numerator : Qnum q <> 0%Z) by (contradict nonzero; unfold Q2R; rewrite nonzero; ring).
  assert (near : (e <= mag radix2 (Q2R q) <= e + 1)%Z).
  { unfold e. rewrite !Zdigits2_Zdigits, !Zdigits_mag by easy. now apply mag_div; apply IZR_neq. }
  assert (ratio : IZR (Z.abs (Qnum s)) * bpow radix2 e = Rabs (Q2R q) * IZR (Zpos (Qden s))).
  { rewrite <- (Rabs_pos_eq (bpow _ e)), <- (Rabs_pos_eq (IZR (Zpos _))), abs_IZR, <- !Rabs_mult
      by (apply bpow_ge_0 || now apply IZR_le). f_equal.
    replace (IZR (Qnum s)) with (Q2R s * IZR (Zpos (Qden s)))
      by (unfold Q2R; field; now apply IZR_neq).
    unfold s at 1. rewrite scale_Q_correct, bpow_opp. field. apply Rgt_not_eq, bpow_gt_0. }
  pose proof (bpow_gt_0 radix2 e). assert (0 < IZR (Zpos (Qden s))) by now apply IZR_lt.
  case Z.ltb_spec; [intros less%IZR_lt|intros more%IZR_le].
  - enough (mag radix2 (Q2R q) <= e)%Z by lia. apply mag_le_bpow; [easy|nra].
  - enough (e < mag radix2 (Q2R q))%Z by lia. apply mag_gt_bpow. nra.
Qed.

(** Machine words mostly get a quotient of up to 53 bits right, in a third of the time. *)
Definition guessed_quotient (n : Z) (d : positive) : Z :=
  let s := Z.max 0 (Z.log2 (Zpos d) - 62) in
  let a := Z.shiftr (Z.abs n) s in
  let m := Uint63.to_Z (fst (PrimInt63.diveucl_21
    (Uint63.of_Z (Z.shiftr a 63)) (Uint63.of_Z a) (Uint63.of_Z (Z.shiftr (Zpos d) s)))) in
  if (n <? 0)%Z then Z.pred (- m) else m.

Definition divide (n : Z) (d : positive) : Z * Z :=
  if (8 <? Z.log2 (Z.abs n) - Z.log2 (Zpos d))%Z then
    let m := guessed_quotient n d in
    let r := (n - Zpos d * m)%Z in
    if ((0 <=? r) && (r <? Zpos d))%Z%bool then (m, r) else Z.div_eucl n (Zpos d)
  else Z.div_eucl n (Zpos d).

Lemma divide_correct n d : let (m, r) := divide n d in (n = Zpos d * m + r /\ 0 <= r < Zpos d)%Z.
Proof.
  unfold divide. generalize (guessed_quotient n d). intros m. cbv zeta.
  destruct (8 <? _)%Z; [destruct (_ && _)%bool eqn:test|]; try now apply Z_div_mod.
  apply andb_prop in test as [?%Z.leb_le ?%Z.ltb_lt]. lia.
Qed.

Definition floor_Q (q : Q) : Z := fst (divide (Qnum q) (Qden q)).

Lemma floor_Q_correct q : floor_Q q = Zfloor (Q2R q).
Proof.
  unfold floor_Q. generalize (divide_correct (Qnum q) (Qden q)). destruct divide as [m r].
  intros [E small]. rewrite (Z.div_unique_pos _ _ _ _ small E). symmetry. now apply Zfloor_div.
Qed.

Lemma compare_Q_correct p q : (p ?= q)%Q = Rcompare (Q2R p) (Q2R q).
Proof.
  symmetry. destruct (Qcompare_spec p q).
  - now apply Rcompare_Eq, Qeq_eqR.
  - now apply Rcompare_Lt, Qlt_Rlt.
  - now apply Rcompare_Gt, Qlt_Rlt.
Qed.

Definition ceil_Q (q : Q) : Z := (- floor_Q (- q))%Z.

Lemma ceil_Q_correct q : ceil_Q q = Zceil (Q2R q).
Proof. unfold ceil_Q. now rewrite floor_Q_correct, Q2R_opp. Qed.

Definition nearest_Q (tie_up : Z -> bool) (q : Q) : Z :=
  let (n, r) := divide (Qnum q) (Qden q) in
  match (r # Qden q ?= 1 # 2)%Q with
  | Lt => n
  | Eq => if tie_up n then n + 1 else n
  | Gt => n + 1
  end.

Lemma nearest_Q_correct tie_up q : nearest_Q tie_up q = Znearest tie_up (Q2R q).
Proof.
  unfold nearest_Q, Znearest. generalize (floor_Q_correct q), (divide_correct (Qnum q) (Qden q)).
  unfold floor_Q. destruct divide as [n r]. cbn [fst]. intros floor [E _].
  rewrite compare_Q_correct. replace (Q2R (1 # 2)) with (/ 2) by (unfold Q2R; simpl; lra).
  replace (Q2R (r # Qden q)) with (Q2R q - IZR n).
  - subst n. case Rcompare_spec; intros side; rewrite ?Zceil_floor_neq by lra; reflexivity.
  - unfold Q2R. cbn [Qnum Qden]. rewrite E, plus_IZR, mult_IZR. field. now apply IZR_neq.
Qed.

Definition integer_Q (m : mode) (q : Q) : Z :=
  match m with
  | NearestEven => nearest_Q (fun n => negb (Z.even n)) q
  | NearestAway => nearest_Q (Z.leb 0) q
  | Up => ceil_Q q
  | Down => floor_Q q
  | TowardZero => match (q ?= 0)%Q with Lt => ceil_Q q | _ => floor_Q q end
  end.

Lemma integer_Q_correct m q : integer_Q m q = integer_rounding m (Q2R q).
Proof.
  destruct m; cbn [integer_Q integer_rounding];
    auto using nearest_Q_correct, ceil_Q_correct, floor_Q_correct.
  rewrite compare_Q_correct, Q2R_integer, floor_Q_correct, ceil_Q_correct.
  unfold Ztrunc, Rlt_bool. now case Rcompare.
Qed.

(** The denominator of the result is a power of two. *)
Definition round_Q (f : format) (m : mode) (q : Q) : Q :=
  if (Qnum q =? 0)%Z then 0%Q
  else let e := fexp f (mag_Q q) in scale_Q (integer_Q m (scale_Q q (- e)) # 1) e.

Lemma round_Q_correct f m q : (1 < prec f)%Z ->
  Q2R (round_Q f m q) = round radix2 (fexp f) (integer_rounding m) (Q2R q).
Proof.
  intros _. unfold round_Q. case Z.eqb_spec; intros numerator.
  - unfold Q2R. rewrite numerator. cbn [Qnum]. rewrite !Rmult_0_l, round_0; trivial.
    destruct m; cbn [integer_rounding]; auto with typeclass_instances.
  - cbv zeta. rewrite scale_Q_correct, Q2R_integer, integer_Q_correct, scale_Q_correct.
    rewrite mag_Q_correct; [reflexivity|].
    apply Rmult_integral_contrapositive_currified; [|apply Rinv_neq_0_compat]; now apply IZR_neq.
Qed.

Global Opaque divide round_Q.

Definition rational_sqrt (q : Q) : option Q :=
  let r := Z.sqrt (Qnum (Qred q)) # Pos.sqrt (Qden (Qred q)) in
  if Qeq_bool (r * r) q then Some r else None.

Lemma rational_sqrt_correct q p : rational_sqrt q = Some p -> Q2R p = sqrt (Q2R q).
Proof.
  unfold rational_sqrt. set (r := _ # _). destruct Qeq_bool eqn:E; [|easy]. intros [= <-].
  rewrite <- (RMicromega.Qeq_true _ _ E), Q2R_mult, sqrt_square; auto.
  rewrite <- RMicromega.Q2R_0. apply Qle_Rle. unfold Qle. cbn [Qnum Qden r].
  rewrite Z.mul_1_r. apply Z.sqrt_nonneg.
Qed.
