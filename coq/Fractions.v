(** * Exact rationals as an arithmetic. Whatever is irrational is unknown. *)

From Coq Require Import Reals QArith Qreals Lra.
From Flocq Require Import Core.
From Certify Require Import Graph Rationals Emulation.
Open Scope R_scope.

Definition fraction := option Q.
Definition is_value (a : fraction) (x : R) : Prop := forall q, a = Some q -> Q2R q = x.

Definition reduced (operation : Q -> Q -> Q) (a b : fraction) : fraction :=
  match a, b with Some p, Some q => Some (Qred (operation p q)) | _, _ => None end.

Definition square_root (q : Q) : fraction :=
  let r := Z.sqrt (Qnum (Qred q)) # Pos.sqrt (Qden (Qred q)) in
  if Qeq_bool (r * r) q then Some r else None.

Definition special_value (f : func) (q : Q) : fraction :=
  let at_ (x y : Q) := if Qeq_bool q x then Some y else None in
  match f with
  | Sqrt => square_root q
  | Exp | Cos => at_ 0 1
  | Sin | Tan | Asin | Atan => at_ 0 0
  | Log | Acos => at_ 1 0
  end%Q.

Definition whole_power (a : fraction) (y : Q) : fraction :=
  let n := (Qnum y / Zpos (Qden y))%Z in
  if (Qeq_bool y (n # 1) && (Z.abs n <=? 64)%Z)%bool
  then option_map (fun x => Qpower x n) a else None.

Definition rational_power (a b : fraction) : fraction :=
  match a, b with
  | Some x, Some y =>
      if Qeq_bool x 1 then Some 1%Q else
      match whole_power a y with None => whole_power (square_root x) (y + y) | z => z end
  | _, _ => None
  end.

Definition fractions : arithmetic fraction := {|
  unknown := None;
  constant := Some;
  circle := None;
  opposite := option_map Qopp;
  sum := reduced Qplus;
  product := reduced Qmult;
  quotient a b := match b with Some (Qmake 0 _) => None | _ => reduced Qdiv a b end;
  raised := rational_power;
  either _ _ := None;
  applied f a := match a with Some q => special_value f q | None => None end;
  rounded_to f m := option_map (round_Q f m);
  shortened a := a;
  order a b := match a, b with Some p, Some q => Some (Qcompare p q) | _, _ => None end;
  magnitude a :=
    match a with Some (Qmake n d) => Z.log2 (Z.abs n) - Z.log2 (Zpos d) | None => 0 end%Z |}.

Lemma is_value_some q : is_value (Some q) (Q2R q).
Proof. now intros p [= <-]. Qed.

Lemma reduced_correct operation a b x y z :
  is_value a x -> is_value b y ->
  (forall p q, b = Some q -> Q2R p = x -> Q2R q = y -> Q2R (operation p q) = z) ->
  is_value (reduced operation a b) z.
Proof.
  intros Ha Hb H r. destruct a as [p|], b as [q|]; try easy. intros [= <-].
  rewrite (Qeq_eqR _ _ (Qred_correct _)). auto.
Qed.

Lemma square_root_correct q : is_value (square_root q) (sqrt (Q2R q)).
Proof.
  unfold square_root. set (r := _ # _). destruct Qeq_bool eqn:E; [|easy]. intros p [= <-].
  rewrite <- (RMicromega.Qeq_true _ _ E), Q2R_mult, sqrt_square; auto.
  rewrite <- RMicromega.Q2R_0. apply Qle_Rle. unfold Qle. cbn [Qnum Qden r].
  rewrite Z.mul_1_r. apply Z.sqrt_nonneg.
Qed.

Lemma special_value_correct f q : is_value (special_value f q) (apply f (Q2R q)).
Proof.
  destruct f; [apply square_root_correct|..]; unfold special_value;
    (destruct Qeq_bool eqn:E; [|easy]); intros p [= <-];
    rewrite (RMicromega.Qeq_true _ _ E), ?RMicromega.Q2R_0, ?RMicromega.Q2R_1; symmetry;
    auto using exp_0, ln_1, sin_0, cos_0, tan_0, asin_0, acos_1, atan_0.
Qed.

Lemma whole_power_correct a x y :
  0 < x -> is_value a x -> is_value (whole_power a y) (Rpower x (Q2R y)).
Proof.
  intros positive Ha. unfold whole_power. generalize (Qnum y / Zpos (Qden y))%Z. intros n.
  destruct Qeq_bool eqn:E, Z.leb, a as [q|]; try easy. intros p [= <-].
  rewrite (RMicromega.Qeq_true _ _ E), RMicromega.Q2RpowerRZ, (Ha q), powerRZ_Rpower; auto.
  - f_equal. unfold Q2R. simpl. field.
  - left. intros zero%Qeq_eqR. rewrite (Ha q), RMicromega.Q2R_0 in zero by easy. lra.
Qed.

Lemma rational_power_correct a b x y :
  0 < x -> is_value a x -> is_value b y -> is_value (rational_power a b) (Rpower x y).
Proof.
  intros positive Ha Hb. destruct a as [p|], b as [q|]; try easy.
  rewrite <- (Hb q) by easy. unfold rational_power. destruct Qeq_bool eqn:E.
  { intros r [= <-]. rewrite <- (Ha p), (RMicromega.Qeq_true _ _ E), RMicromega.Q2R_1 by easy.
    unfold Rpower. now rewrite ln_1, Rmult_0_r, exp_0. }
  pose proof (whole_power_correct _ _ q positive Ha) as whole.
  destruct (whole_power (Some p) q); [easy|].
  replace (Rpower x (Q2R q)) with (Rpower (sqrt x) (Q2R (q + q))).
  - apply whole_power_correct; [now apply sqrt_lt_R0|].
    rewrite <- (Ha p) by easy. apply square_root_correct.
  - rewrite <- Rpower_sqrt, Rpower_mult, Q2R_plus by easy. f_equal. field.
Qed.

Theorem fractions_sound : sound fractions is_value.
Proof.
  split; cbn [fractions unknown constant circle opposite sum product quotient raised either
    applied rounded_to shortened order]; try easy.
  - apply is_value_some.
  - intros [q|] x Ha; [|easy]. rewrite <- (Ha q), <- Q2R_opp by easy. apply is_value_some.
  - intros a b x y Ha Hb. apply (reduced_correct _ _ _ _ _ _ Ha Hb).
    intros p q _ <- <-. apply Q2R_plus.
  - intros a b x y Ha Hb. apply (reduced_correct _ _ _ _ _ _ Ha Hb).
    intros p q _ <- <-. apply Q2R_mult.
  - intros a b x y Ha Hb. destruct b as [[[|n|n] d]|]; try easy;
      apply (reduced_correct _ _ _ _ _ _ Ha Hb); intros p q [= <-] <- <-; now apply Q2R_div.
  - apply rational_power_correct.
  - intros f [q|] x Ha; [|easy]. rewrite <- (Ha q) by easy. apply special_value_correct.
  - intros f m [q|] x precise Ha; [|easy].
    rewrite <- (Ha q), <- round_Q_correct by easy. apply is_value_some.
  - intros [p|] [q|] x y c Ha Hb [= <-]. rewrite <- (Ha p), <- (Hb q) by easy.
    case Qcompare_spec; auto using Rcompare_Eq, Rcompare_Lt, Rcompare_Gt, Qeq_eqR, Qlt_Rlt.
Qed.
