(** * Exact rationals as an arithmetic. Whatever is irrational is unknown. *)

From Coq Require Import Reals QArith Qreals Lra.
From Flocq Require Import Core.
From Certify Require Import Graph Rationals Emulation.
Open Scope R_scope.

Definition fraction := option Q.
Definition is_value (a : fraction) (x : R) : Prop := forall q, a = Some q -> Q2R q = x.

Definition reduced (operation : Q -> Q -> Q) (a b : fraction) : fraction :=
  match a, b with Some p, Some q => Some (Qred (operation p q)) | _, _ => None end.

Definition whole_power (a : fraction) (y : Q) : fraction :=
  let n := (Qnum y / Zpos (Qden y))%Z in
  if (Qeq_bool y (n # 1) && (Z.abs n <=? 64)%Z)%bool
  then option_map (fun x => Qpower x n) a else None.

Definition rational_power (a b : fraction) : fraction :=
  match a, b with
  | Some x, Some y =>
      if Qeq_bool x 1 then Some 1%Q else
      match whole_power a y with None => whole_power (rational_sqrt x) (y + y) | z => z end
  | _, _ => None
  end.

(** [value] gives those values of the functions that are known to be rational. *)
Definition fractions_with (value : func -> Q -> option Q) : arithmetic fraction := {|
  unknown := None;
  constant := Some;
  circle := None;
  opposite := option_map Qopp;
  sum := reduced Qplus;
  product := reduced Qmult;
  quotient a b := match b with Some (Qmake 0 _) => None | _ => reduced Qdiv a b end;
  raised := rational_power;
  either _ _ := None;
  applied f a := match a with Some q => value f q | None => None end;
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
    rewrite <- (Ha p) by easy. exact (rational_sqrt_correct p).
  - rewrite <- Rpower_sqrt, Rpower_mult, Q2R_plus by easy. f_equal. field.
Qed.

Theorem fractions_with_sound value :
  (forall f p q, value f p = Some q -> Q2R q = apply f (Q2R p)) ->
  sound (fractions_with value) is_value.
Proof.
  intros Hvalue.
  split; cbn [fractions_with unknown constant circle opposite sum product quotient raised either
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
  - intros f [q|] x Ha; [|easy]. rewrite <- (Ha q) by easy.
    exact (Hvalue f q).
  - intros f m [q|] x precise Ha; [|easy].
    rewrite <- (Ha q), <- round_Q_correct by easy. apply is_value_some.
  - intros [p|] [q|] x y c Ha Hb [= <-]. rewrite <- (Ha p), <- (Hb q) by easy.
    case Qcompare_spec; auto using Rcompare_Eq, Rcompare_Lt, Rcompare_Gt, Qeq_eqR, Qlt_Rlt.
Qed.
