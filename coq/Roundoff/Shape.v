(** * What is known of a computed value's digits. It tells when an operation is exact. *)

From Coq Require Import Reals ZArith QArith Qreals Lra Lia.
From Flocq Require Import Core.
From Certify Require Import Graph Intervals RoundingFacts.
Open Scope R_scope.

(** The value is a multiple of a power of two that is at least [grain], which says nothing where
    that is 0, and its significand is at most [2 ^ bits]. *)
Record shape := Shape { grain : interval; bits : option Z }.

Definition grained (g z : R) := 0 <= g /\ (0 < g -> exists e, multiple e z /\ g <= two e).

Definition shaped (s : shape) (z : R) :=
  (exists g, contains (grain s) g /\ grained g z) /\ forall b, bits s = Some b -> has_bits b z.

Definition shapeless := Shape I.zero None.

Lemma shapeless_correct z : shaped shapeless z.
Proof. split; [|easy]. exists 0. split; [apply I.zero_correct|split; lra]. Qed.

Lemma grained_two e z : multiple e z -> grained (two e) z.
Proof. intros H. split; [apply bpow_ge_0|]. exists e. split; [easy|lra]. Qed.

Lemma grained_less g h z : 0 <= h <= g -> grained g z -> grained h z.
Proof.
  intros H [_ Hg]. split; [lra|]. intros. destruct Hg as (e & ? & ?); [lra|].
  exists e. split; [easy|lra].
Qed.

Lemma grained_opp g z : grained g z -> grained g (- z).
Proof.
  intros [Hg H]. split; auto. intros (e & ? & ?)%H. exists e. auto using multiple_opp.
Qed.

Lemma grained_plus g x y : grained g x -> grained g y -> grained g (x + y).
Proof.
  intros [Hg Hx] [_ Hy]. split; auto. intros positive.
  destruct (Hx positive) as (e & He & ?), (Hy positive) as (e' & He' & ?).
  exists (Z.min e e'). split; [|now apply Z.min_case].
  apply multiple_plus; (eapply multiple_finer; [|eassumption]); lia.
Qed.

Lemma grained_mult g h x y : grained g x -> grained h y -> grained (g * h) (x * y).
Proof.
  intros [Hg Hx] [Hh Hy]. split; [now apply Rmult_le_pos|]. intros positive.
  destruct Hx as (e & He & ?); [nra|]. destruct Hy as (e' & He' & ?); [nra|].
  exists (e + e')%Z. rewrite bpow_plus. auto using multiple_mult, Rmult_le_compat.
Qed.

Lemma grained_inv y : has_bits 0 y -> grained (/ Rabs y) (/ y).
Proof.
  assert (power : forall e, grained (/ two e) (/ two e)).
  { intros e. rewrite <- bpow_opp. apply grained_two, multiple_two. lia. }
  intros [->|[e [->| ->]]]%has_bits_0.
  - rewrite Rabs_R0, Rinv_0. split; lra.
  - now rewrite Rabs_pos_eq by apply bpow_ge_0.
  - rewrite Rabs_Ropp, Rabs_pos_eq, Rinv_opp by apply bpow_ge_0. now apply grained_opp.
Qed.

Lemma shaped_opp s z : shaped s z -> shaped s (- z).
Proof. intros [(g & ? & ?) ?]. split; eauto using grained_opp, has_bits_opp. Qed.

Definition both (op : Z -> Z -> Z) (a b : option Z) :=
  match a, b with Some a, Some b => Some (op a b) | _, _ => None end.

Definition sum_shape (s t : shape) := Shape (I.min (grain s) (grain t)) None.
Definition either_shape (s t : shape) :=
  Shape (I.min (grain s) (grain t)) (both Z.max (bits s) (bits t)).

Lemma common_grain s t x y : shaped s x -> shaped t y ->
  exists g, contains (I.min (grain s) (grain t)) g /\ grained g x /\ grained g y.
Proof.
  intros [(g & ? & Hg) _] [(h & ? & Hh) _]. exists (Rmin g h). split; auto with interval.
  assert (0 <= Rmin g h) by (apply Rmin_glb; [apply Hg|apply Hh]).
  split; (eapply grained_less; [|eassumption]); auto using Rmin_l, Rmin_r.
Qed.

Lemma sum_shape_correct s t x y : shaped s x -> shaped t y -> shaped (sum_shape s t) (x + y).
Proof.
  intros Hx Hy. destruct (common_grain _ _ _ _ Hx Hy) as (g & ? & ? & ?).
  split; [|easy]. eauto using grained_plus.
Qed.

Lemma either_shape_correct s t x y z :
  shaped s x -> shaped t y -> z = x \/ z = y -> shaped (either_shape s t) z.
Proof.
  intros Hx Hy Hz. destruct (common_grain _ _ _ _ Hx Hy) as (g & ? & ? & ?). split.
  - exists g. now destruct Hz as [->| ->].
  - destruct Hx as [_ Hx], Hy as [_ Hy]. simpl.
    destruct (bits s), (bits t); intros b [= <-].
    destruct Hz as [->| ->]; (eapply has_bits_more; [|eauto]); lia.
Qed.

(** The shape of an operation's true result; [a] encloses the computed operands. *)
Definition shape_with (of_function : func -> shape -> interval -> shape) (s : positive -> shape)
    (a : positive -> interval) (o : op) : shape :=
  match o with
  | Copy i | Neg i | Abs i => s i
  | Add i j | Sub i j => sum_shape (s i) (s j)
  | Min i j | Max i j | If _ i j => either_shape (s i) (s j)
  | Mul i j => Shape (I.mul (grain (s i)) (grain (s j))) (both Z.add (bits (s i)) (bits (s j)))
  | Div i j =>
      match bits (s j) with
      | Some Z0 => Shape (I.div (grain (s i)) (I.abs (a j))) (bits (s i))
      | _ => shapeless
      end
  | Apply f i => of_function f (s i) (a i)
  | _ => shapeless
  end.

Lemma shape_with_correct of_function s a w x o :
  (forall f s a x, shaped s x -> contains a x -> shaped (of_function f s a) (apply f x)) ->
  (forall k, shaped (s k) (w k)) -> encloses a w ->
  shaped (shape_with of_function s a o) (meaning x w o).
Proof.
  intros Hf Hs Ha.
  destruct o as [| | |i|i|i|i j|i j|i j|i j|i j|i j| | |t i j]; cbn [shape_with meaning];
    auto using shapeless_correct, shaped_opp, sum_shape_correct.
  - unfold Rabs. case Rcase_abs; auto using shaped_opp.
  - apply sum_shape_correct; auto using shaped_opp.
  - destruct (Hs i) as [(g & ? & ?) Hi], (Hs j) as [(h & ? & ?) Hj]. split.
    + exists (g * h). simpl. auto using grained_mult with interval.
    + simpl. destruct (bits (s i)), (bits (s j)); intros b [= <-]. auto using has_bits_mult.
  - destruct (Hs i) as [(g & ? & ?) Hi], (Hs j) as [_ Hj].
    destruct (bits (s j)) as [[| |]|]; auto using shapeless_correct. split.
    + exists (g / Rabs (w j)). split; [simpl; auto with interval|].
      apply grained_mult; auto using grained_inv.
    + intros b Hb. rewrite <- (Z.add_0_r b). apply has_bits_mult; auto using has_bits_inv.
  - apply (either_shape_correct _ _ (w i) (w j)); auto. apply Rmin_case; auto.
  - apply (either_shape_correct _ _ (w i) (w j)); auto. apply Rmax_case; auto.
  - apply (either_shape_correct _ _ (w i) (w j)); auto. destruct (holds w t); auto.
Qed.

(** ** Constants *)

(** [p = odd * 2 ^ zeros]. *)
Fixpoint odd_part (p : positive) : positive * Z :=
  match p with
  | xO p => let (odd, zeros) := odd_part p in (odd, Z.succ zeros)
  | _ => (p, 0%Z)
  end.

Lemma odd_part_correct p : IZR (Zpos p) = IZR (Zpos (fst (odd_part p))) * two (snd (odd_part p)).
Proof.
  induction p as [p _|p IH|]; cbn [odd_part]; try (simpl; ring).
  destruct (odd_part p) as [odd zeros]. cbn [fst snd] in *.
  unfold Z.succ. rewrite (Pos2Z.inj_xO p), mult_IZR, IH, bpow_plus. change (two 1) with 2. ring.
Qed.

Definition rational_shape (q : Q) : shape :=
  match Qnum q, odd_part (Qden q) with
  | Z0, _ => Shape I.one (Some 0%Z)
  | (Zpos p | Zneg p), (xH, shift) =>
      let (odd, zeros) := odd_part p in
      Shape (I.pow2 (zeros - shift)) (Some (Z.log2_up (Zpos odd)))
  | _, _ => shapeless
  end.

Lemma dyadic_shape m e :
  shaped (Shape (I.pow2 e) (Some (Z.log2_up (Zpos m)))) (IZR (Zpos m) * two e).
Proof.
  split.
  - exists (two e). split; [apply I.pow2_correct|]. apply grained_two. now exists (Zpos m).
  - intros b Hb. replace b with (Z.log2_up (Zpos m)) by (cbn [bits] in Hb; congruence).
    exists (Zpos m), e. split; auto.
    rewrite <- abs_IZR, <- IZR_Zpower by apply Z.log2_up_nonneg.
    apply IZR_le, Z.log2_log2_up_spec. lia.
Qed.

Lemma rational_shape_correct q : shaped (rational_shape q) (Q2R q).
Proof.
  destruct q as [n d]. unfold rational_shape, Q2R. cbn [Qnum Qden].
  pose proof (odd_part_correct d) as Hd. destruct (odd_part d) as [odd shift]. cbn [fst snd] in Hd.
  assert (dyadic : forall p, odd = xH -> shaped
    (let (m, zeros) := odd_part p in Shape (I.pow2 (zeros - shift)) (Some (Z.log2_up (Zpos m))))
    (IZR (Zpos p) * / IZR (Zpos d))).
  { intros p ->. rewrite Hd, (odd_part_correct p). destruct (odd_part p) as [m zeros].
    cbn [fst snd]. rewrite Rmult_1_l, Rmult_assoc, <- bpow_opp, <- bpow_plus. apply dyadic_shape. }
  destruct n as [|p|p].
  - rewrite Rmult_0_l. split.
    + exists 1. split; [apply I.one_correct|]. apply (grained_two 0). exists 0%Z. ring.
    + intros b [= <-]. exists 0%Z, 0%Z. rewrite Rabs_R0. simpl. split; lra.
  - destruct odd; auto using shapeless_correct.
  - destruct odd; auto using shapeless_correct.
    rewrite <- Pos2Z.opp_pos, opp_IZR, Ropp_mult_distr_l_reverse. auto using shaped_opp.
Qed.
